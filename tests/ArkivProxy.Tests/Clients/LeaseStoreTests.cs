using ArkivProxy.Tests.Redis;

namespace ArkivProxy.Tests.Clients;

/// <summary>Limits that replicas share.</summary>
public sealed class LeaseStoreTests : RedisScenario
{
    [Fact]
    public async Task Replicas_never_admit_more_than_the_limit_and_refuse_only_near_it()
    {
        var redis = await RedisAsync();

        await AssertLimitIsSharedAsync(await ReplicasAsync(4, UrlOf(redis)));
    }

    [Fact]
    public async Task Replicas_that_lease_and_then_go_idle_hold_back_a_tenth_at_most()
    {
        var replicas = await ReplicasAsync(4, UrlOf(await RedisAsync()));
        var client = NewClient();
        using var onTime = await WithRedisOnTimeAsync(replicas);

        var byIdle = await Together(3, index => replicas[index + 1].AdmittedAsync(1, client));
        var byBusy = await replicas[0].AdmittedAsync(120, client);

        Assert.InRange(byIdle.Sum() + byBusy, 90, 100);
    }

    [Fact]
    public async Task Most_calls_do_not_wait_for_Redis()
    {
        var redis = await RedisAsync();
        var proxy = await ReplicaAsync(UrlOf(redis), "rate_limit.base_rate = 100000");

        Assert.Equal(300, await proxy.AdmittedAsync(300));

        Assert.DoesNotMatch(@"cmdstat_hset:calls=\d\d", await redis.CommandAsync("INFO commandstats"));
    }

    [Fact]
    public async Task A_batch_does_not_wait_for_a_slow_Redis_at_each_of_its_calls()
    {
        var redis = await RedisAsync();
        var link = Own(new SlowLink(redis.Port));
        var proxy = await ReplicaAsync($"redis.url = 'redis://127.0.0.1:{link.Port}'", "rate_limit.base_rate = 9");
        link.Delay = TimeSpan.FromMilliseconds(130);

        var answers = await proxy.BatchAsync(Enumerable.Repeat(Envelope("eth_blockNumber"), 9));

        Assert.All(answers, answer => Assert.NotNull(answer!["result"]));
        Assert.DoesNotMatch(@"cmdstat_hset:calls=[4-9]", await redis.CommandAsync("INFO commandstats"));
    }

    [Fact]
    public async Task A_reload_that_reconnects_to_Redis_counts_no_call_twice()
    {
        var redis = await RedisAsync();
        var proxy = await ReplicaAsync(UrlOf(redis));
        var client = NewClient();
        var before = await proxy.AdmittedAsync(45, client);

        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes, [.. Limited, $"redis.url = '{redis.Url}/0'"]));

        var after = await proxy.AdmittedAsync(70, client);
        Assert.Equal(Limit, before + after);
    }
}
