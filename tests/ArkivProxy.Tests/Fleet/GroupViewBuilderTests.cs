namespace ArkivProxy.Tests.Fleet;

/// <summary>Which nodes of a consensus group are in the pool, and the reasons given for the others.</summary>
public sealed class GroupViewBuilderTests : Scenario
{
    [Fact]
    public async Task A_lagging_node_is_evicted_and_let_back()
    {
        var proxy = await ProxyAsync();
        Assert.Equal("abc", await ServingAsync(proxy));

        await proxy.ReachesAsync(Fleet.Mine(20, A, B));
        await proxy.GivesReasonAsync("c", "20 blocks behind");
        Assert.Equal("ab", await ServingAsync(proxy));

        Fleet.Mine();
        await proxy.SeesAsync(Fleet.Nodes);
        Assert.Equal("abc", await ServingAsync(proxy));
    }

    [Fact]
    public Task A_syncing_node_is_out_until_it_has_caught_up() =>
        CheckOutAndBackAsync("syncing", spoil: () => C.IsSyncing = true, mend: () => C.IsSyncing = false);

    [Fact]
    public Task A_node_with_few_peers_is_out_until_it_has_enough() =>
        CheckOutAndBackAsync("1 peers, fewer than 3", spoil: () => C.Peers = 1, mend: () => C.Peers = 3);

    [Fact]
    public Task A_node_of_another_chain_is_out_until_it_returns() =>
        CheckOutAndBackAsync("on chain 5, not 1337", spoil: () => C.ChainId = 5, mend: () => C.ChainId = 1337);

    [Fact]
    public Task A_node_on_a_fork_is_out_until_it_rejoins_the_chain() =>
        CheckOutAndBackAsync("on a fork", spoil: () => C.MoveTo(Fleet.Fork(2, 4)), mend: () => Fleet.Mine(5));

    [Fact]
    public async Task Nodes_that_jump_or_lag_beyond_the_window_of_hashes_are_still_on_the_chain()
    {
        var proxy = await StartAsync(setup => setup.Toml([A, B], LongWait));

        await proxy.ReachesAsync(Fleet.Mine(1000, A));
        await proxy.GivesReasonAsync("b", "1000 blocks behind the head");
        await proxy.ReachesAsync(Fleet.Mine(1000));

        await proxy.PoolIsAsync("ab");
        Assert.Equal(0, await proxy.MetricAsync("arkiv_proxy_reorgs_total"));
    }

    [Fact]
    public async Task A_fallback_is_neither_polled_nor_called_while_a_primary_serves()
    {
        var proxy = await ProxyAsync(Main + "fallbacks = ['c']", LongWait);
        await proxy.GivesReasonAsync("c", "fallback");
        var fallbackPolls = C.Count("eth_syncing");
        var primaryPolls = A.Count("eth_syncing");

        Assert.Equal("ab", await ServingAsync(proxy));

        // One poll may have been under way.
        await Wait.UntilAsync(() => A.Count("eth_syncing") > primaryPolls + 3);
        Assert.InRange(C.Count("eth_syncing"), fallbackPolls, fallbackPolls + 1);
    }

    [Fact]
    public async Task A_fallback_serves_until_a_primary_is_back()
    {
        var proxy = await ProxyAsync(Main + "fallbacks = ['c']", LongWait);
        await proxy.GivesReasonAsync("c", "fallback");

        await Task.WhenAll(A.StopAsync(), B.StopAsync());
        Assert.Equal("c", await ServingAsync(proxy));

        await A.StartAsync();
        await proxy.PoolIsAsync("a");
    }

    [Fact]
    public async Task A_call_that_fails_on_every_primary_wakes_the_fallback()
    {
        var proxy = await ProxyAsync(Main + "fallbacks = ['b', 'c']", LongWait);
        await proxy.GivesReasonAsync("c", "fallback");

        A.Fault = On("eth_call", NodeFault.Http500);

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task Backends_without_a_weight_get_no_calls_while_those_with_one_serve()
    {
        var proxy = await ProxyAsync(
            Main + "weighted_routing = true",
            "backends.a.weight = 1",
            "backends.b.weight = 1"
        );

        Assert.Equal("ab", await ServingAsync(proxy));
    }

    [Fact]
    public async Task A_forced_candidate_serves_though_it_is_syncing()
    {
        var proxy = await ProxyAsync("backends.b.consensus_forced_candidate = true");

        B.IsSyncing = true;
        await B.IsPolledAgainAsync();

        Assert.Equal("abc", await ServingAsync(proxy));
    }

    private async Task CheckOutAndBackAsync(string reason, Action spoil, Action mend)
    {
        var proxy = await ProxyAsync();

        spoil();
        await proxy.GivesReasonAsync("c", reason);
        Assert.Equal("ab", await ServingAsync(proxy));

        mend();
        await proxy.PoolIsAsync("abc");
    }
}
