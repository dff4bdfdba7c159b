using ArkivProxy.Tests.Redis;

namespace ArkivProxy.Tests.Caching;

/// <summary>Answers that replicas share.</summary>
public sealed class RedisCacheTests : RedisScenario
{
    [Fact]
    public async Task Fixed_answers_are_read_from_the_read_url()
    {
        var (primary, copy) = await ReplicatedRedisAsync();
        var replicas = await ReplicasAsync(2, UrlOf(primary), $"redis.read_url = '{copy.Url}'", Unlimited);

        await AnswerIsSharedAsync(replicas[0], replicas[1]);

        Assert.Contains("cmdstat_get", await copy.CommandAsync("INFO commandstats"));
    }

    [Fact]
    public async Task A_chain_with_the_same_id_and_another_genesis_shares_nothing()
    {
        const int OtherBranch = 5;
        var redis = await RedisAsync();
        var replicas = await ReplicasAsync(2, UrlOf(redis), Unlimited);
        var read = await AnswerIsSharedAsync(replicas[0], replicas[1]);
        var otherChain = Own(await SimulatedFleet.StartAsync(1));
        otherChain.Adopt(new Block(null, OtherBranch).Extend(100));
        var stranger = await StartAsync(setup => setup.Toml(otherChain.Nodes, Cached, UrlOf(redis)));

        // It looks in Redis only once it has learned its chain.
        await Wait.UntilAsync(async () =>
        {
            await stranger.StateAsync("0x5");
            return await stranger.MetricAsync(RedisCommands, "GET") > 0;
        });
        var reply = await stranger.PostAsync(read);

        Assert.Equal((5, OtherBranch), Block.ReadState((string)reply.Json["result"]!));
    }

    [Fact]
    public async Task An_answer_from_Redis_keeps_its_age()
    {
        var redis = await RedisAsync();
        var brief = await ReplicaAsync(UrlOf(redis), "cache.ttl = '10m'", Unlimited);
        var patient = await ReplicaAsync(UrlOf(redis), "cache.ttl = '1h'", Unlimited);
        var read = await AnswerIsSharedAsync(brief, patient);

        await redis.CommandAsync("FLUSHALL");
        patient.Time.Skip(TimeSpan.FromMinutes(10));

        Assert.Equal("MISS", await patient.CacheStatusAsync(read));
    }
}
