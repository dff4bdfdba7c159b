using ArkivProxy.Tests.Redis;

namespace ArkivProxy.Tests.Configuration.Keys;

/// <summary>The effects of those keys of <c>[rate_limit]</c> that no feature's own tests show.</summary>
public sealed class RateLimitKeysTests : RedisScenario
{
    [Fact]
    public async Task Enabled_false_turns_the_limits_off()
    {
        var proxy = await ProxyAsync("rate_limit.enabled = false", "rate_limit.base_rate = 1");

        Assert.Equal(5, await proxy.AdmittedAsync(5));
    }

    [Fact]
    public async Task A_methods_limit_lasts_for_its_own_interval()
    {
        var proxy = await ProxyAsync("rate_limit.method_overrides.eth_blockNumber = { limit = 2, interval = '1h' }");
        await proxy.AdmittedAsync(2);

        proxy.Time.Skip(TimeSpan.FromMinutes(59));
        Assert.Equal(0, await proxy.AdmittedAsync(3));

        proxy.Time.Skip(TimeSpan.FromMinutes(1));
        Assert.Equal(2, await proxy.AdmittedAsync(3));
    }

    [Fact]
    public async Task With_use_redis_false_each_replica_admits_the_whole_limit()
    {
        var replicas = await ReplicasAsync(
            2,
            UrlOf(await RedisAsync()),
            "rate_limit.use_redis = false",
            "rate_limit.base_rate = 5"
        );

        Assert.Equal(5, await replicas[0].AdmittedAsync(9));
        Assert.Equal(5, await replicas[1].AdmittedAsync(9));
    }
}
