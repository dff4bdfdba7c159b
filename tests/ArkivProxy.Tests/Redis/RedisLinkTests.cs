using System.Text.RegularExpressions;

namespace ArkivProxy.Tests.Redis;

/// <summary>The kinds of Redis that the proxy connects to, and their outages.</summary>
public sealed class RedisLinkTests : RedisScenario
{
    private const string NoFallback = "redis.fallback_to_memory = false";
    private const int ClusterSlots = 16384;

    [Fact]
    public async Task The_password_and_database_of_the_URL_and_the_namespace_are_used()
    {
        var redis = await RedisAsync("requirepass p@ss");
        var replicas = await ReplicasAsync(
            2,
            $"redis.url = 'redis://:p%40ss@127.0.0.1:{redis.Port}/2'",
            "redis.namespace = 'ns'"
        );

        await AssertLimitIsSharedAsync(replicas);

        await Wait.ForAsync(async () =>
            Assert.Contains("\nns:arkiv:limit:", await redis.CommandAsync("AUTH p@ss\r\nSELECT 2\r\nKEYS *"))
        );
    }

    [Fact]
    public async Task Redis_frozen_dead_and_flushed_costs_no_call_and_sharing_resumes()
    {
        var redis = await RedisAsync();
        var replicas = await ReplicasAsync(2, UrlOf(redis));
        var filter = await replicas[0].CallAsync("eth_newBlockFilter");

        await redis.SignalAsync("STOP");
        await AssertServesAloneAsync(replicas[0], filter);

        await redis.StopAsync();
        await AssertServesAloneAsync(replicas[0], filter);

        await redis.RestartAsync();
        await AssertLimitIsSharedAsync(replicas);
    }

    [Fact]
    public async Task Without_the_fallback_it_admits_nothing_while_Redis_is_away()
    {
        var redis = await RedisAsync();
        var proxy = await ReplicaAsync(UrlOf(redis), NoFallback);

        await redis.StopAsync();

        Assert.Equal(0, await proxy.AdmittedAsync(3));
    }

    [Fact]
    public async Task Without_the_fallback_it_does_not_start_while_Redis_is_away()
    {
        var redis = await RedisAsync();
        await redis.StopAsync();
        var proxy = Own(new TestProxy(new ProxySetup()));

        Assert.False(await proxy.TryStartAsync(proxy.Setup.Toml(Fleet.Nodes, UrlOf(redis), NoFallback)));
    }

    [Fact]
    public async Task A_cluster_of_three_carries_limits_answers_and_filters()
    {
        var cluster = await ClusterAsync(3);
        var replicas = await ReplicasAsync(
            2,
            $"redis.url = '{cluster[0].Url}?addr=127.0.0.1:{cluster[1].Port}'",
            "redis.redis_cluster = true",
            Pushes().First()
        );

        await AssertLimitIsSharedAsync(replicas);
        await AnswerIsSharedAsync(replicas[0], replicas[1]);

        var filter = await replicas[0].CallAsync("eth_newPendingTransactionFilter");
        await Wait.ForAsync(async () => Assert.Empty(await replicas[1].FilterChangesAsync(filter)));
    }

    [Fact]
    public async Task A_Sentinel_failover_is_followed()
    {
        var (primary, standby) = await ReplicatedRedisAsync();
        var settings = $"""
            sentinel monitor main 127.0.0.1 {primary.Port} 1
            sentinel down-after-milliseconds main 1000
            sentinel failover-timeout main 3000
            """;
        var sentinel = Own(await RedisServer.StartAsync(_ => settings, isSentinel: true));
        var replicas = await ReplicasAsync(2, UrlOf(sentinel), "redis.sentinel_master = 'main'");
        await AssertLimitIsSharedAsync(replicas);

        await primary.StopAsync();

        await Wait.ForAsync(async () => Assert.Contains("role:master", await standby.CommandAsync("INFO replication")));
        await AssertLimitIsSharedAsync(replicas);
    }

    [Fact]
    public async Task Rediss_trusts_the_configured_authority()
    {
        var port = Loopback.FreePort();
        var (_, certificateFile, keyFile) = Certificates.Create(Own(new Scratch()), "redis");
        await RedisAsync(
            $"tls-port {port}",
            $"tls-cert-file {certificateFile}",
            $"tls-key-file {keyFile}",
            "tls-auth-clients no"
        );

        var replicas = await ReplicasAsync(
            2,
            $"redis.url = 'rediss://127.0.0.1:{port}'",
            $"redis.ca_file = '{certificateFile}'"
        );

        await AssertLimitIsSharedAsync(replicas);
    }

    /// <summary>Checks that limits, cacheable reads and a filter all work without Redis.</summary>
    private async Task AssertServesAloneAsync(TestProxy replica, JsonNode? filter)
    {
        var cacheable = Envelope("eth_getBlockByHash", Fleet.Tip.Hash, true);
        Assert.Equal(Limit, await replica.AdmittedAsync(Limit + 10, NewClient(), cacheable));

        await replica.ReachesAsync(Fleet.Mine());
        Assert.Equal(Fleet.Tip.Hash, (string?)Assert.Single(await replica.FilterChangesAsync(filter)));
    }

    private async Task<List<RedisServer>> ClusterAsync(int size)
    {
        var servers = await InTurn(size, _ => RedisAsync("cluster-enabled yes", $"cluster-port {Loopback.FreePort()}"));
        var busPort = Regex.Match(await servers[0].CommandAsync("CLUSTER NODES"), @"@(\d+)").Groups[1].Value;
        foreach (var (index, server) in servers.Index())
        {
            var firstSlot = index * ClusterSlots / size;
            var lastSlot = (index + 1) * ClusterSlots / size - 1;
            await server.CommandAsync($"CLUSTER ADDSLOTSRANGE {firstSlot} {lastSlot}");
            await server.CommandAsync($"CLUSTER MEET 127.0.0.1 {servers[0].Port} {busPort}");
        }

        foreach (var server in servers)
        {
            await Wait.ForAsync(async () =>
                Assert.Contains("cluster_state:ok", await server.CommandAsync("CLUSTER INFO"))
            );
        }

        return servers;
    }
}
