namespace ArkivProxy.Tests.Calls;

/// <summary>Slow reads that also go to a second backend.</summary>
public sealed class HedgingTests : Scenario
{
    private const string Hedged = Main + "hedge_after = '20ms'";

    [Fact]
    public async Task A_slow_read_is_hedged_within_a_budget()
    {
        var proxy = await ProxyAsync(Plain, Hedged, Settings.PatientBackends);
        var release = HoldUp("eth_call", A);
        Assert.Equal((100, 0), await proxy.StateAsync());

        var crowd = Together(60, _ => proxy.StateAsync());
        await Wait.UntilAsync(() => A.Count("eth_call") == 61);
        await Wait.UntilAsync(() => B.Count("eth_call") >= 10);
        release.SetResult();
        await crowd;

        // A burst of ten, and a tenth of the 61 calls.
        Assert.InRange(B.Count("eth_call"), 10, 17);
    }

    [Fact]
    public async Task A_hedge_that_is_refused_leaves_the_first_attempt_to_answer()
    {
        B.StateDepth = 5;
        var proxy = await StartAsync(setup => setup.Toml([A, B], Plain, Hedged, Settings.PatientBackends));
        var release = HoldUp("eth_call", A);

        var state = proxy.StateAsync("0x5");
        await proxy.MetricBecomesAsync(1, "arkiv_proxy_failovers_total");
        release.SetResult();

        Assert.Equal((5, 0), await state);
        Assert.Equal(1, A.Count("eth_call"));
    }

    [Fact]
    public async Task A_hedge_that_is_refused_moves_on_while_the_first_attempt_hangs()
    {
        A.Fault = On("eth_call", NodeFault.Hang);
        B.StateDepth = 5;
        var proxy = await ProxyAsync(Plain, Hedged, "backend.response_timeout_seconds = 3600");

        Assert.Equal((5, 0), await proxy.StateAsync("0x5"));
    }
}
