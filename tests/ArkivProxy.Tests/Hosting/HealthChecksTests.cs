namespace ArkivProxy.Tests.Hosting;

/// <summary><c>/health</c>, <c>/healthz</c> and <c>/readyz</c>.</summary>
public sealed class HealthChecksTests : Scenario
{
    [Fact]
    public async Task Health_tells_the_head_the_lag_and_the_peers()
    {
        var proxy = await ProxyAsync();

        Fleet.Mine(2, A);

        await Wait.ForAsync(async () =>
        {
            var health = await proxy.GetAsync("/health");
            Assert.Equal("""{"status":"healthy","block":100,"lag":2,"peers":25,"syncing":false}""", health.Text);
        });
    }

    [Fact]
    public async Task Nodes_that_are_split_make_it_degraded_and_it_serves_on()
    {
        var proxy = await ProxyAsync();

        Fleet.Mine(2, A);
        B.MoveTo(Fleet.Fork(2, 1));
        C.MoveTo(Fleet.Fork(2, 1));

        await proxy.HealthBecomesAsync("degraded");
        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task While_draining_the_checks_fail_and_calls_are_served()
    {
        var proxy = await ProxyAsync("server.graceful_shutdown_seconds = 3600");

        _ = proxy.DrainAsync();

        Assert.Equal(503, await proxy.HttpStatusAsync("/health"));
        Assert.Equal(503, await proxy.HttpStatusAsync("/healthz"));
        Assert.Equal(503, await proxy.HttpStatusAsync("/readyz"));
        Assert.Equal((100, 0), await proxy.StateAsync());
    }
}
