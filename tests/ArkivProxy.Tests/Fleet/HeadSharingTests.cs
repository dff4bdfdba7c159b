namespace ArkivProxy.Tests.Fleet;

/// <summary>Replicas that share their head through Redis.</summary>
public sealed class HeadSharingTests : Scenario
{
    private RedisServer? _redis;

    [Fact]
    public async Task A_replica_takes_up_anothers_head_and_serves_no_older_state()
    {
        var ahead = await ReplicaOfAsync(A);
        var behind = await ReplicaOfAsync(B);

        await ahead.ReachesAsync(Fleet.Mine(3, A));

        await behind.HeadBecomesAsync(103);
        Assert.Equal((-32011, 503), await behind.ErrorAsync("eth_call", FreshCall()));
    }

    [Fact]
    public async Task A_new_replica_starts_at_the_shared_head()
    {
        var ahead = await ReplicaOfAsync(A);
        var behind = await ReplicaOfAsync(B);
        await ahead.ReachesAsync(Fleet.Mine(3, A));
        await behind.HeadBecomesAsync(103);

        var newcomer = await ReplicaOfAsync(C, untilReady: false);

        Assert.Equal(103, await newcomer.HeadAsync());
    }

    [Fact]
    public async Task Replicas_that_repeat_each_others_head_still_follow_a_rewind()
    {
        var ahead = await ReplicaOfAsync(A);
        var behind = await ReplicaOfAsync(B);
        await ahead.ReachesAsync(Fleet.Mine(3, A));
        await behind.HeadBecomesAsync(103);

        var rewound = Fleet.Adopt(Fleet.Tip.At(90)!);

        await ahead.ReachesAsync(rewound);
        await behind.ReachesAsync(rewound);
    }

    [Fact]
    public async Task The_head_is_repeated_at_each_heartbeat()
    {
        var redis = Own(await RedisServer.StartAsync());

        await ProxyAsync(
            Main + "consensus_ha = true",
            $"redis.url = '{redis.Url}'",
            Main + "consensus_ha_heartbeat_interval = '5ms'"
        );

        // At the default interval a hundred would take longer than a wait.
        await Wait.ForAsync(async () =>
            Assert.Matches(@"cmdstat_publish:calls=\d{3}", await redis.CommandAsync("INFO commandstats"))
        );
    }

    [Fact]
    public async Task The_stored_head_stands_for_the_lock_period()
    {
        var redis = Own(await RedisServer.StartAsync());

        await ProxyAsync(
            Main + "consensus_ha = true",
            $"redis.url = '{redis.Url}'",
            Main + "consensus_ha_lock_period = '5999s'"
        );

        await Wait.ForAsync(async () =>
            Assert.Matches(@"^:59\d\d\s", await redis.CommandAsync("TTL arkiv:head:v1:main"))
        );
    }

    [Fact]
    public async Task A_head_from_another_replica_makes_it_neither_unready_nor_wake_its_fallback()
    {
        var ahead = await ReplicaOfAsync(A);
        string[] config =
        [
            Main + "consensus_ha = true",
            $"{Main}consensus_ha_redis.url = '{_redis!.Url}'",
            Main + "fallbacks = ['c']",
            RarePolls,
        ];
        var behind = await StartAsync(setup => setup.Toml([B, C], config));
        await behind.PoolIsAsync("b");
        await Wait.ForAsync(async () =>
            Assert.EndsWith(":2\r\n", await _redis.CommandAsync("PUBSUB NUMSUB arkiv:head:v1:main"))
        );
        using var noTimeouts = new TimerHold([behind.Time]);
        var release = HoldUp("eth_getBlockByNumber", B);

        await ahead.ReachesAsync(Fleet.Mine());
        await behind.HeadBecomesAsync(101);

        Assert.Equal(200, await behind.HttpStatusAsync("/readyz"));
        Assert.Contains("a primary is serving", (string?)(await behind.BackendAsync("c"))["reason"]);
        release.SetResult();
    }

    [Fact]
    public async Task A_replica_knows_the_transactions_of_blocks_that_another_announced_first()
    {
        var ahead = await ReplicaOfAsync(A);
        var behind = await ReplicaOfAsync(B);
        var included = Fleet.Mine(1, A).Transactions[0];
        var tip = Fleet.Mine(2, A);
        await ahead.ReachesAsync(tip);
        await behind.HeadBecomesAsync(103);
        B.HidesLogsOf = _ => true;

        B.MoveTo(tip);
        await behind.SeesAsync(B);

        Assert.Equal((-32603, 200), await behind.ErrorAsync("eth_getTransactionReceipt", included.Hash));
    }

    private async Task<TestProxy> ReplicaOfAsync(Node node, bool untilReady = true)
    {
        _redis ??= Own(await RedisServer.StartAsync());
        string[] shared = [Main + "consensus_ha = true", $"{Main}consensus_ha_redis.url = '{_redis.Url}'", ShortWait];
        return await StartAsync(setup => setup.Toml([node], shared), untilReady);
    }
}
