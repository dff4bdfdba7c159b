namespace ArkivProxy.Tests.Fleet;

/// <summary>The health of the backends of a group without consensus, which only their calls show.</summary>
public sealed class TrafficHealthTests : Scenario
{
    [Fact]
    public async Task A_failing_backend_goes_last_until_its_failures_are_old()
    {
        var proxy = await ProxyAsync(Plain);
        await proxy.PoolIsAsync("abc");
        A.Fault = On("eth_call", NodeFault.Http500);

        await InTurn(12, _ => proxy.StateAsync());

        await proxy.PoolIsAsync("bc");
        Assert.Equal("b", await ServingAsync(proxy));

        // The window of failures moves on by one step at each check of health, so the clock is moved in steps too.
        await Wait.UntilAsync(async () =>
        {
            proxy.Time.Skip(TimeSpan.FromSeconds(10));
            var status = await proxy.BackendAsync("a");
            return (bool)status["serving"]!;
        });
    }
}
