namespace ArkivProxy.Tests.Fleet;

/// <summary>Fallbacks beside a primary that answers its polls but stands still.</summary>
public sealed class FallbackRuleTests : Scenario
{
    private const string SoonStill = Main + "consensus_max_update_threshold = '300ms'";

    [Fact]
    public async Task One_fallback_that_is_one_block_ahead_takes_the_lead()
    {
        var proxy = await ProxyAsync(SoonStill, Main + "backends = ['a', 'b']", Main + "fallbacks = ['b']");

        await proxy.ReachesAsync(Fleet.Mine(1, B));

        Assert.Equal("b", await ServingAsync(proxy));
        await proxy.GivesReasonAsync("a", "stalled");
        await proxy.HealthBecomesAsync("degraded");
    }

    [Fact]
    public async Task Fallbacks_on_another_chain_do_not_outvote_the_primary()
    {
        B.ChainId = 10;
        C.ChainId = 10;

        var proxy = await PrimaryAndTwoFallbacksAsync();

        Assert.Equal(Hex(A.ChainId), await proxy.TextAsync("eth_chainId"));
        Assert.Equal("a", await ServingAsync(proxy));
    }

    [Fact]
    public async Task A_primary_that_comes_back_on_another_chain_does_not_outvote_the_fallbacks()
    {
        var proxy = await PrimaryAndTwoFallbacksAsync();
        await A.StopAsync();
        await proxy.PoolIsAsync("bc");

        A.ChainId = 10;
        await A.StartAsync();

        await proxy.GivesReasonAsync("a", "it is on chain 10");
    }

    [Fact]
    public async Task A_lagging_fallback_that_a_call_has_woken_does_not_hold_the_head_back()
    {
        A.StateDepth = 10;
        var proxy = await ProxyAsync(LongWait, Main + "backends = ['a', 'b']", Main + "fallbacks = ['b']");
        Assert.Equal(Hex(5), await proxy.TextAsync("eth_getBalance", Block.Token, Hex(5)));

        Fleet.Mine(1, A);
        await proxy.SeesAsync(A);

        Assert.Equal(101, await proxy.HeadAsync());
    }

    [Fact]
    public async Task The_primary_leads_again_once_it_has_caught_up()
    {
        var proxy = await PrimaryAndTwoFallbacksAsync();
        await proxy.ReachesAsync(Fleet.Mine(3, B, C));

        A.MoveTo(Fleet.Tip);

        await proxy.PoolIsAsync("a");
        await proxy.HealthBecomesAsync("healthy");
    }

    [Fact]
    public async Task On_an_idle_chain_the_fallbacks_are_polled_but_do_not_serve()
    {
        var proxy = await PrimaryAndTwoFallbacksAsync();

        await B.IsPolledAgainAsync();

        Assert.Equal("a", await ServingAsync(proxy));
        await proxy.HealthBecomesAsync("healthy");
    }

    [Fact]
    public async Task Fallbacks_on_a_fork_cannot_outvote_an_idle_primary()
    {
        var proxy = await PrimaryAndTwoFallbacksAsync();
        await proxy.PoolIsAsync("a");
        var fork = Fleet.Fork(depth: 2, length: 5);

        B.MoveTo(fork);
        C.MoveTo(fork);
        await proxy.SeesAsync(B, C);
        var polls = A.Count("eth_chainId");
        await Wait.UntilAsync(() => A.Count("eth_chainId") > polls + 10);

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    private Task<TestProxy> PrimaryAndTwoFallbacksAsync() => ProxyAsync(SoonStill, Main + "fallbacks = ['b', 'c']");
}
