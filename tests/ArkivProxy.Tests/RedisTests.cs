namespace ArkivProxy.Tests;

public sealed class RedisTests : Scenario
{
    private static readonly string[] Limited =
    [
        "rate_limit.use_redis = true",
        "rate_limit.base_rate = 100",
        "rate_limit.base_interval = '24h'",
        Cached,
    ];

    private int _clients;

    [Fact]
    public async Task Replicas_never_admit_more_than_the_limit_and_refuse_only_near_it()
    {
        var redis = Own(await RedisServer.StartAsync(_ => "requirepass p@ss"));
        var replicas = await ReplicasAsync(
            4,
            $"redis.url = 'redis://:p%40ss@127.0.0.1:{redis.Port}/2'",
            "redis.namespace = 'ns'"
        );

        // Three of them lease some, and then go idle on it.
        await Wait.ForAsync(async () =>
        {
            var client = NewClient();
            var idle = await Together(3, i => LimitTests.AdmittedAsync(replicas[i + 1], 1, client));
            Assert.InRange(idle.Sum() + await LimitTests.AdmittedAsync(replicas[0], 120, client), 90, 100);
        });
        await SharesAsync(replicas);
    }

    [Fact]
    public async Task Most_calls_do_not_wait_for_Redis()
    {
        var redis = Own(await RedisServer.StartAsync());
        var proxy = (await ReplicasAsync(1, $"redis.url = '{redis.Url}'", "rate_limit.base_rate = 100000"))[0];
        Assert.Equal(300, await LimitTests.AdmittedAsync(proxy, 300));
        Assert.DoesNotMatch(@"cmdstat_hset:calls=\d\d", await redis.CommandAsync("INFO commandstats"));
    }

    [Fact]
    public async Task Redis_frozen_dead_and_flushed_costs_no_call_and_sharing_resumes()
    {
        var redis = Own(await RedisServer.StartAsync());
        var replicas = await ReplicasAsync(2, $"redis.url = '{redis.Url}'");
        var filter = await replicas[0].CallAsync("eth_newBlockFilter");
        foreach (var upset in new Func<Task>[] { () => redis.SignalAsync("STOP"), redis.StopAsync })
        {
            await upset();
            Assert.Equal(
                100,
                await LimitTests.AdmittedAsync(
                    replicas[0],
                    110,
                    NewClient(),
                    Envelope("eth_getBlockByHash", Fleet.Tip.Hash, true)
                )
            );
            await replicas[0].ReachesAsync(Fleet.Mine());
            Assert.Equal(
                Fleet.Tip.Hash,
                (string?)Assert.Single((await replicas[0].CallAsync("eth_getFilterChanges", filter))!.AsArray())
            );
        }

        await redis.RestartAsync();
        await SharesAsync(replicas);
    }

    [Fact]
    public async Task Without_the_fallback_it_neither_starts_nor_admits_while_Redis_is_away()
    {
        var redis = Own(await RedisServer.StartAsync());
        string[] strict = [$"redis.url = '{redis.Url}'", "redis.fallback_to_memory = false"];
        var proxy = (await ReplicasAsync(1, strict))[0];
        await redis.StopAsync();
        Assert.Equal(0, await LimitTests.AdmittedAsync(proxy, 3));
        var second = Own(new TestProxy(new()));
        Assert.False(await second.TryStartAsync(second.Setup.Toml(Fleet.Nodes, strict)));
    }

    [Fact]
    public async Task Fixed_answers_are_shared_through_a_read_replica_but_not_across_chains()
    {
        var primary = Own(await RedisServer.StartAsync(_ => "repl-diskless-sync-delay 0"));
        var copy = Own(await RedisServer.StartAsync(_ => $"replicaof 127.0.0.1 {primary.Port}"));
        string[] config = [$"redis.url = '{primary.Url}'", $"redis.read_url = '{copy.Url}'", "rate_limit.base_rate"];
        var replicas = await ReplicasAsync(2, config);
        var question = await SharesAnswersAsync(replicas);
        Assert.Contains("cmdstat_get", await copy.CommandAsync("INFO commandstats"));

        var other = Own(await SimulatedFleet.StartAsync(1));
        other.Adopt(new Block(null, 5).Extend(100));
        var stranger = await StartAsync(setup => setup.Toml(other.Nodes, [Cached, .. config]));
        await Wait.UntilAsync(async () =>
            await stranger.StateAsync("0x5") == (5, 5)
            && await stranger.MetricAsync("proxyd_redis_cache_duration_milliseconds_count", "GET") > 0
        );
        Assert.Equal((5, 5), Block.ReadState((string)(await stranger.PostAsync(question)).Json["result"]!));
    }

    [Fact]
    public async Task A_cluster_of_three_carries_limits_answers_and_filters()
    {
        var nodes = await InTurn(3, async _ =>
            Own(await RedisServer.StartAsync(_ => $"cluster-enabled yes\ncluster-port {Loopback.FreePort()}"))
        );
        var bus = System
            .Text.RegularExpressions.Regex.Match(await nodes[0].CommandAsync("CLUSTER NODES"), @"@(\d+)")
            .Groups[1]
            .Value;
        foreach (var (i, node) in nodes.Index())
        {
            await node.CommandAsync($"CLUSTER ADDSLOTSRANGE {i * 5462} {Math.Min(16383, i * 5462 + 5461)}");
            await node.CommandAsync($"CLUSTER MEET 127.0.0.1 {nodes[0].Port} {bus}");
        }

        await Task.WhenAll(
            nodes.Select(node =>
                Wait.ForAsync(async () => Assert.Contains("cluster_state:ok", await node.CommandAsync("CLUSTER INFO")))
            )
        );
        var replicas = await ReplicasAsync(
            2,
            $"redis.url = '{nodes[0].Url}?addr=127.0.0.1:{nodes[1].Port}'",
            "redis.redis_cluster = true",
            Pushes().First()
        );
        await SharesAsync(replicas);
        await SharesAnswersAsync(replicas);
        var filter = await replicas[0].CallAsync("eth_newPendingTransactionFilter");
        await Wait.ForAsync(async () =>
            Assert.Empty((await replicas[1].CallAsync("eth_getFilterChanges", filter))!.AsArray())
        );
    }

    [Fact]
    public async Task A_Sentinel_failover_is_followed()
    {
        var primary = Own(await RedisServer.StartAsync(_ => "repl-diskless-sync-delay 0"));
        var standby = Own(await RedisServer.StartAsync(_ => $"replicaof 127.0.0.1 {primary.Port}"));
        await Wait.ForAsync(async () =>
            Assert.Contains("master_link_status:up", await standby.CommandAsync("INFO replication"))
        );
        var sentinel = Own(
            await RedisServer.StartAsync(
                _ =>
                    $"sentinel monitor main 127.0.0.1 {primary.Port} 1\nsentinel down-after-milliseconds main 1000\nsentinel failover-timeout main 3000",
                isSentinel: true
            )
        );
        var replicas = await ReplicasAsync(2, $"redis.url = '{sentinel.Url}'", "redis.sentinel_master = 'main'");
        await SharesAsync(replicas);
        await primary.StopAsync();
        await SharesAsync(replicas);
        Assert.Contains("role:master", await standby.CommandAsync("INFO replication"));
    }

    [Fact]
    public async Task Rediss_trusts_the_configured_authority()
    {
        var (scratch, port) = (Own(new Scratch()), Loopback.FreePort());
        var (_, certificate, key) = Certificates.Create(scratch, "redis");
        Own(
            await RedisServer.StartAsync(_ =>
                $"tls-port {port}\ntls-cert-file {certificate}\ntls-key-file {key}\ntls-auth-clients no"
            )
        );
        await SharesAsync(
            await ReplicasAsync(2, $"redis.url = 'rediss://127.0.0.1:{port}'", $"redis.ca_file = '{certificate}'")
        );
    }

    [Fact]
    public async Task An_answer_from_Redis_keeps_its_age()
    {
        var redis = Own(await RedisServer.StartAsync());
        var (brief, patient) = (
            (await ReplicasAsync(1, $"redis.url = '{redis.Url}'", "cache.ttl = '10m'", "rate_limit.base_rate"))[0],
            (await ReplicasAsync(1, $"redis.url = '{redis.Url}'", "cache.ttl = '1h'", "rate_limit.base_rate"))[0]
        );
        var read = "";
        await Wait.UntilAsync(async () =>
        {
            await brief.PostAsync(read = Envelope("eth_call", FreshCall(), "0x5"));
            return (await patient.PostAsync(read)).Headers["X-Proxyd-Cache-Status"] == "HIT";
        });
        await redis.CommandAsync("FLUSHALL");
        patient.Time.Skip(TimeSpan.FromMinutes(10));
        await Wait.UntilAsync(async () => (await patient.PostAsync(read)).Headers["X-Proxyd-Cache-Status"] == "MISS");
    }

    [Fact]
    public async Task Any_replica_serves_a_filter_and_each_change_once()
    {
        var redis = Own(await RedisServer.StartAsync());
        Array.ForEach([A, B, C], node => node.Gossip = Fleet.Nodes);
        var replicas = await ReplicasAsync(
            2,
            [$"redis.url = '{redis.Url}'", "rate_limit.base_rate", "server.max_filters = 2", .. Pushes()]
        );
        var logs = await replicas[0].CallAsync("eth_newFilter", new { address = Block.Token });
        var seen = await InTurn(4, async i =>
        {
            await replicas[i % 2].ReachesAsync(Fleet.Mine());
            return (await replicas[i % 2].CallAsync("eth_getFilterChanges", logs))!.AsArray();
        });
        Assert.Equal(Range(101, 104), Numbers(seen.SelectMany(changes => changes)));

        // The first is sent before the second replica knows of the filter; both replicas hear of the others.
        var pending = await replicas[0].CallAsync("eth_newPendingTransactionFilter");
        foreach (var nonce in Range(0, 3))
        {
            var hash = (string?)
                await replicas[0].CallAsync("eth_sendRawTransaction", new Signer("sender").Sign((int)nonce));
            await Wait.ForAsync(async () =>
                Assert.Equal(
                    hash,
                    (string?)Assert.Single((await replicas[1].CallAsync("eth_getFilterChanges", pending))!.AsArray())
                )
            );
            Assert.Empty((await replicas[0].CallAsync("eth_getFilterChanges", pending))!.AsArray());
        }

        Assert.True((bool)(await replicas[1].CallAsync("eth_uninstallFilter", logs))!);
        Assert.NotNull(await replicas[0].CallAsync("eth_newBlockFilter"));
        Assert.Equal("filter not found", (await replicas[0].SendAsync("eth_getFilterChanges", logs)).Message);
    }

    [Fact]
    public async Task What_befell_filters_while_Redis_was_away_is_shared_when_it_returns()
    {
        var redis = Own(await RedisServer.StartAsync());
        var replicas = await ReplicasAsync(2, $"redis.url = '{redis.Url}'", "rate_limit.base_rate");
        var (polled, ended) = (
            await replicas[0].CallAsync("eth_newBlockFilter"),
            await replicas[0].CallAsync("eth_newBlockFilter")
        );
        await replicas[1].SendAsync("eth_getFilterChanges", ended);
        await redis.StopAsync();
        await Task.WhenAll(replicas[0].ReachesAsync(Fleet.Mine()), replicas[1].ReachesAsync(Fleet.Tip));
        Assert.Single((await replicas[0].CallAsync("eth_getFilterChanges", polled))!.AsArray());
        await replicas[0].CallAsync("eth_uninstallFilter", ended);

        await redis.RestartAsync();
        await Wait.ForAsync(async () =>
            Assert.Empty((await replicas[1].CallAsync("eth_getFilterChanges", polled))!.AsArray())
        );
        await Wait.UntilAsync(async () =>
            (await replicas[1].SendAsync("eth_getFilterChanges", ended)).Message == "filter not found"
        );
    }

    [Fact]
    public async Task A_replica_that_has_not_seen_a_reorg_does_not_take_a_filter_back_through_it()
    {
        var redis = Own(await RedisServer.StartAsync());
        string[] shared = [$"redis.url = '{redis.Url}'", "rate_limit.base_rate"];
        var (quick, slow) = (
            (await ReplicasAsync(1, shared))[0],
            (await ReplicasAsync(1, [.. shared, RarePolls, LongWait]))[0]
        );
        Fleet.Adopt(Fleet.Fork(1, 1));
        await quick.ReachesAsync(Fleet.Tip);
        var filter = await quick.CallAsync("eth_newBlockFilter");
        var changes = new List<JsonNode?>();
        await Wait.ForAsync(async () =>
            changes.AddRange((await slow.CallAsync("eth_getFilterChanges", filter))!.AsArray())
        );
        Assert.Empty(changes);
    }

    [Fact]
    public async Task A_batch_does_not_wait_for_a_slow_Redis_at_each_of_its_calls()
    {
        var redis = Own(await RedisServer.StartAsync());
        var link = Own(new SlowLink(redis.Port));
        var proxy = (
            await ReplicasAsync(1, $"redis.url = 'redis://127.0.0.1:{link.Port}'", "rate_limit.base_rate = 9")
        )[0];
        link.Delay = TimeSpan.FromMilliseconds(130);
        Assert.All(
            (await proxy.PostAsync(Batch(Enumerable.Repeat(Envelope("eth_blockNumber"), 9)))).Json.AsArray(),
            reply => Assert.NotNull(reply!["result"])
        );
        Assert.DoesNotMatch(@"cmdstat_hset:calls=[4-9]", await redis.CommandAsync("INFO commandstats"));
    }

    [Fact]
    public async Task A_reload_that_reconnects_to_Redis_counts_no_call_twice()
    {
        var redis = Own(await RedisServer.StartAsync());
        var proxy = (await ReplicasAsync(1, $"redis.url = '{redis.Url}'"))[0];
        var client = NewClient();
        var before = await LimitTests.AdmittedAsync(proxy, 45, client);
        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes, [.. Limited, $"redis.url = '{redis.Url}/0'"]));
        Assert.Equal(100, before + await LimitTests.AdmittedAsync(proxy, 70, client));
    }

    [Fact]
    public async Task With_consensus_ha_a_replica_takes_up_anothers_head_even_at_its_start()
    {
        var redis = Own(await RedisServer.StartAsync());
        string[] shared = [Main + "consensus_ha = true", $"{Main}consensus_ha_redis.url = '{redis.Url}'", ShortWait];
        var (ahead, behind) = (
            await StartAsync(setup => setup.Toml([A], shared)),
            await StartAsync(setup => setup.Toml([B], shared))
        );
        await ahead.ReachesAsync(Fleet.Mine(3, A));
        await Wait.UntilAsync(async () => await behind.HeadAsync() == 103);
        Assert.Equal((-32011, 503), (await behind.SendAsync("eth_call", FreshCall())).Error);
        Assert.Equal(103, await (await StartAsync(setup => setup.Toml([C], shared), untilReady: false)).HeadAsync());

        Fleet.Adopt(Fleet.Tip.At(90)!);
        await Task.WhenAll(ahead.ReachesAsync(Fleet.Tip), behind.ReachesAsync(Fleet.Tip));
    }

    private Func<int, string> NewClient()
    {
        var header = $"X-Forwarded-For: 2001:db8:{++_clients:x}::1";
        return _ => header;
    }

    private async Task<List<TestProxy>> ReplicasAsync(int count, params string[] changes)
    {
        var replicas = await InTurn(count, _ => ProxyAsync([.. Limited, .. changes]));
        await Task.WhenAll(
            replicas.Select(replica =>
                Wait.UntilAsync(async () => await replica.MetricAsync("arkiv_proxy_redis_up") == 1)
            )
        );
        return replicas;
    }

    /// <summary>On a busy machine Redis may miss its quarter second, so a client gets as many tries as it needs.</summary>
    private Task SharesAsync(List<TestProxy> replicas) =>
        Wait.ForAsync(async () =>
        {
            var client = NewClient();
            Assert.InRange(
                (
                    await Together(8, lane => LimitTests.AdmittedAsync(replicas[lane % replicas.Count], 30, client))
                ).Sum(),
                90,
                100
            );
        });

    private async Task<string> SharesAnswersAsync(List<TestProxy> replicas)
    {
        var question = "";
        await Wait.ForAsync(async () =>
        {
            var (stored, client) = (
                await replicas[0].MetricAsync("proxyd_redis_cache_duration_milliseconds_count", "SETEX"),
                NewClient()(0)
            );
            var first = await replicas[0].PostAsync(question = Envelope("eth_call", FreshCall(), "0x5"), client);
            Assert.True(
                await replicas[0].MetricAsync("proxyd_redis_cache_duration_milliseconds_count", "SETEX") > stored
            );
            var second = await replicas[1].PostAsync(question, client);
            Assert.Equal((first.Text, "HIT"), (second.Text, second.Headers["X-Proxyd-Cache-Status"]));
        });
        return question;
    }
}
