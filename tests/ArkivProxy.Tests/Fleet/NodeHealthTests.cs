using System.Diagnostics;

namespace ArkivProxy.Tests.Fleet;

/// <summary>What counts as a node's failure, and how long it then stays out.</summary>
public sealed class NodeHealthTests : Scenario
{
    [Fact]
    public async Task Eviction_fails_no_call_and_a_node_that_fails_again_stays_out_longer()
    {
        var proxy = await StartAsync(setup => setup.Toml([A], LongWait, Main + "consensus_ban_period = '1h'"));

        var absences = await InTurn(3, _ => FailAndReturnAsync(proxy));

        // Only a lower bound, which no slow machine can break: three polls of 100 ms, doubled twice, less the time to notice.
        Assert.True(absences[2] > TimeSpan.FromMilliseconds(500), string.Join(", ", absences));
    }

    [Fact]
    public async Task Calls_that_time_out_cost_a_node_no_health()
    {
        var proxy = await ShortFormatAsync("consensus.head_wait = '50ms'", _ => "max_response_time_seconds = 1");
        Fleet.ForEachNode(node => node.Fault = On("eth_getCode", NodeFault.Hang));

        await Together(30, index => proxy.SendAsync("eth_getCode", $"0x{index}", "latest"));

        Assert.Equal(0, await proxy.MetricAsync("proxyd_backend_error_rate"));
    }

    [Fact]
    public async Task Failing_calls_evict_a_node()
    {
        static bool TellsOfEviction(string line) =>
            line.Contains("main/c is out", StringComparison.Ordinal)
            && line.Contains("of its calls failed", StringComparison.Ordinal);

        var proxy = await ShortFormatAsync();
        C.Fault = On("eth_call", NodeFault.Http500);

        await Wait.UntilAsync(async () =>
        {
            await InTurn(20, _ => proxy.StateAsync());
            return proxy.Log.Any(TellsOfEviction);
        });
    }

    [Fact]
    public async Task Safe_and_finalized_may_fall_as_far_as_their_drift_thresholds()
    {
        var proxy = await ProxyAsync(
            "backends.c.safe_block_drift_threshold = 2",
            "backends.c.finalized_block_drift_threshold = 2"
        );

        C.MoveTo(Fleet.Tip.At(98)!);
        await proxy.SeesAsync(C);
        var status = await proxy.BackendAsync("c");
        Assert.True((bool)status["serving"]!);

        C.MoveTo(Fleet.Tip.At(93)!);
        await proxy.LogsAsync("main/c is out: its safe or finalized block fell");
    }

    /// <summary>Stops node A, starts it under a waiting call, and gives how long it then took to rejoin the pool.</summary>
    private async Task<TimeSpan> FailAndReturnAsync(TestProxy proxy)
    {
        await A.StopAsync();
        await proxy.GivesReasonAsync("a", "does not answer");

        var call = proxy.StateAsync();
        var absence = Stopwatch.StartNew();
        await A.StartAsync();
        Assert.Equal((100, 0), await call);

        await proxy.PoolIsAsync("a");
        return absence.Elapsed;
    }
}
