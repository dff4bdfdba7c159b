namespace ArkivProxy.Tests.Upstream;

/// <summary>A backend's <c>probe_url</c>.</summary>
public sealed class ProbeTests : Scenario
{
    private volatile int _status = 200;

    [Fact]
    public async Task A_backend_whose_probe_fails_gets_no_calls()
    {
        var probe = await ServiceAsync(http =>
        {
            http.Response.StatusCode = _status;
            return Task.CompletedTask;
        });
        var proxy = await ProxyAsync(
            $"backends.a.probe_url = '{probe}'",
            "backends.a.probe_period_seconds = 0.05",
            "backends.a.probe_timeout_seconds = 20"
        );
        Assert.Equal("abc", await ServingAsync(proxy));

        _status = 503;

        await proxy.GivesReasonAsync("a", "probe_url");
        Assert.Equal("bc", await ServingAsync(proxy));
    }
}
