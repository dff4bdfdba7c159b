namespace ArkivProxy.Tests.Fleet;

/// <summary>Nodes that take requests and answer none, as a paused process does.</summary>
public sealed class FreezeWatchTests : Scenario
{
    /// <summary>No call or poll times out within a test, so only the freeze can move a call.</summary>
    private static readonly string[] NoTimeouts =
    [
        "backend.response_timeout_seconds = 600",
        "backend.max_latency_threshold = '600s'",
        "server.timeout_seconds = 600",
    ];

    [Fact]
    public async Task A_read_at_a_node_that_freezes_is_answered_by_another()
    {
        var proxy = await ProxyAsync([.. NoTimeouts, .. Settings.PreferA]);
        A.Freeze();

        Assert.Equal((100, 0), await proxy.StateAsync());

        await proxy.GivesReasonAsync("a", "frozen");
        A.Thaw();
        await proxy.PoolIsAsync("abc");
    }

    [Fact]
    public async Task A_frozen_primary_wakes_its_fallback()
    {
        var proxy = await ProxyAsync([.. NoTimeouts, Main + "fallbacks = ['b', 'c']"]);
        await proxy.PoolIsAsync("a");

        A.Freeze();

        await proxy.PoolIsAsync("bc");
        A.Thaw();
    }

    [Fact]
    public async Task A_frozen_node_does_not_hold_the_head_back()
    {
        var proxy = await ProxyAsync([.. NoTimeouts, Main + "backends = ['a', 'b']"]);

        A.Freeze();

        await proxy.ReachesAsync(Fleet.Mine(1, B));
        A.Thaw();
    }

    [Fact]
    public async Task A_read_that_is_queued_for_a_node_that_freezes_is_answered_by_another()
    {
        var proxy = await ProxyAsync([.. NoTimeouts, .. Settings.PreferA, "server.max_concurrent_rpcs = 1"]);
        A.Freeze();

        var states = await Together(3, _ => proxy.StateAsync());

        Assert.All(states, state => Assert.Equal((100, 0), state));
        A.Thaw();
    }
}
