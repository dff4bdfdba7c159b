namespace ArkivProxy.Tests.Fleet;

/// <summary>The health of the backends of a group without consensus, as their calls show it.</summary>
public sealed class PlainGroupHealthTests : Scenario
{
    [Fact]
    public async Task A_failing_backend_goes_last_until_its_failures_are_old()
    {
        var proxy = await ProxyAsync(Plain);
        await proxy.PoolIsAsync("abc");
        A.Fault = On("eth_call", NodeFault.Http500);

        // A node that fails a method gets ever fewer calls of it, so it takes a while until enough have failed.
        await Wait.UntilAsync(async () =>
        {
            await Together(12, _ => proxy.StateAsync());
            var status = await proxy.BackendAsync("a");
            return !(bool)status["serving"]!;
        });

        Assert.Equal("b", await ServingAsync(proxy));

        // The window of failures moves on by one step at each check of health, so the clock is moved in steps too.
        await Wait.UntilAsync(async () =>
        {
            proxy.Time.Skip(TimeSpan.FromSeconds(10));
            var status = await proxy.BackendAsync("a");
            return (bool)status["serving"]!;
        });
    }

    [Fact]
    public async Task Timeouts_count_against_a_node_whose_attempts_end_a_moment_early_with_their_requests()
    {
        string[] equalTimeouts = ["server.timeout_seconds = 1", "backend.response_timeout_seconds = 1"];
        var proxy = await ProxyAsync([Plain, Main + "backends = ['a']", .. equalTimeouts]);
        var hang = HoldUp("eth_getBalance", A);

        await Wait.ForAsync(async () =>
        {
            await Together(12, block => proxy.ErrorAsync("eth_getBalance", Block.Token, Hex(block)));
            var status = await proxy.BackendAsync("a");
            Assert.Contains("of its calls failed", (string?)status["reason"]);
        });
        hang.SetResult();
    }
}
