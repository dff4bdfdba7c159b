namespace ArkivProxy.Tests.Fleet;

/// <summary>The head that a consensus group shows.</summary>
public sealed class GroupTrackerTests : Scenario
{
    [Fact]
    public async Task The_first_head_is_not_that_of_nodes_far_behind_though_they_answer_first()
    {
        Fleet.Mine(900, A);
        var release = HoldUp("eth_chainId", A);
        var proxy = await StartAsync(
            setup => setup.Toml(Fleet.Nodes, RarePolls, Settings.PatientBackends),
            untilReady: false
        );

        await proxy.SeesAsync(B, C);
        release.SetResult();

        Assert.Equal(1000, await proxy.HeadAsync());
    }

    [Fact]
    public async Task Nodes_of_an_idle_chain_serve_on_while_an_outvoted_one_runs_ahead()
    {
        var proxy = await ProxyAsync(Main + "consensus_max_update_threshold = '1m'");
        C.MoveTo(Fleet.Fork(10, 30));
        await proxy.GivesReasonAsync("c", "on a fork");

        proxy.Time.Skip(TimeSpan.FromMinutes(1));

        await proxy.HealthBecomesAsync("degraded");
        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task Losing_the_holders_of_the_head_gives_errors_and_never_old_data()
    {
        var proxy = await ProxyAsync(ShortWait);
        await proxy.ReachesAsync(Fleet.Mine(3, A, B));

        await Task.WhenAll(A.StopAsync(), B.StopAsync());
        await proxy.PoolIsAsync("c");
        proxy.Time.Skip(TimeSpan.FromMinutes(1));

        Assert.Equal((-32011, 503), await proxy.ErrorAsync("eth_call", FreshCall()));
        Assert.Equal(503, await proxy.HttpStatusAsync("/health"));
        Assert.Equal(503, await proxy.HttpStatusAsync("/readyz"));
        Assert.Equal(200, await proxy.HttpStatusAsync("/healthz"));
        Assert.Equal(103, await proxy.HeadAsync());
        Assert.Equal((100, 0), await proxy.StateAsync("0x64"));

        C.MoveTo(Fleet.Tip);
        await proxy.ReachesAsync(Fleet.Tip);
    }

    [Fact]
    public async Task A_reset_of_the_chain_is_followed_and_empties_the_cache()
    {
        var proxy = await ProxyAsync(Cached);
        var old = Fleet.Tip.At(5)!;
        await proxy.CallAsync("eth_getBlockByNumber", "0x5", false);
        await proxy.CallAsync("eth_getBlockByHash", old.Hash, false);

        await proxy.ReachesAsync(Fleet.Adopt(new Block(null, 3).Extend(40)));

        Assert.Equal(Fleet.Tip.At(5)!.Hash, await proxy.FieldAsync("hash", "eth_getBlockByNumber", "0x5", false));
        Assert.Null(await proxy.CallAsync("eth_getBlockByHash", old.Hash, false));
    }
}
