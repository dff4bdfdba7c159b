using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Tests.Telemetry;

/// <summary>A trace collector that takes nothing is a fault for the operator.</summary>
public sealed class TraceCollectorHandlerTests : Scenario
{
    private const string Subject = "the trace collector";

    private volatile int _collectorStatus = StatusCodes.Status401Unauthorized;

    [Fact]
    public async Task It_is_named_while_it_refuses_spans()
    {
        var collector = await ServiceAsync(http =>
        {
            http.Response.StatusCode = _collectorStatus;
            return Task.CompletedTask;
        });
        var proxy = await ProxyAsync("tracing.enabled = true", $"tracing.endpoint = '{collector}/v1/traces'");

        await proxy.HeadAsync();
        await proxy.LogsAsync($"{Subject}: it takes no spans (HTTP 401)");
        Assert.Contains(Subject, await FaultsAsync(proxy));

        _collectorStatus = StatusCodes.Status200OK;
        await proxy.HeadAsync();
        await Wait.ForAsync(async () => Assert.DoesNotContain(Subject, await FaultsAsync(proxy)));
    }

    [Theory]
    [InlineData("http/protobuf")]
    [InlineData("grpc")]
    public async Task One_that_is_not_there_is_named_without_its_address(string protocol)
    {
        var port = Loopback.FreePort();
        var proxy = await ProxyAsync(
            "tracing.enabled = true",
            $"tracing.protocol = '{protocol}'",
            $"tracing.endpoint = 'http://127.0.0.1:{port}'"
        );

        await proxy.HeadAsync();

        await proxy.LogsAsync($"{Subject}: it takes no spans (connection refused)");
        Assert.DoesNotContain(proxy.Log, line => line.Contains($":{port}", StringComparison.Ordinal));
    }

    private static async Task<string> FaultsAsync(ProxyClient proxy)
    {
        var status = await proxy.Admin.GetAsync("/status.json");
        return status.Json["faults"]!.ToJsonString();
    }
}
