namespace ArkivProxy.Tests.Hosting.Status;

/// <summary>The gauges that are read from the backends' state.</summary>
public sealed class BackendGaugesTests : Scenario
{
    private const string Frozen = "arkiv_proxy_backend_frozen";
    private const string OfC = "backend_name=\"c\"";

    [Fact]
    public async Task A_node_is_shown_as_frozen_while_it_hangs()
    {
        var proxy = await ProxyAsync(Settings.PatientBackends);

        C.Freeze();
        await proxy.MetricBecomesAsync(1, Frozen, OfC);

        C.Thaw();
        await proxy.MetricBecomesAsync(0, Frozen, OfC);
    }
}
