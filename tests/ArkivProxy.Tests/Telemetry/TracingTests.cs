using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace ArkivProxy.Tests.Telemetry;

/// <summary>OpenTelemetry traces, as a collector and the nodes see them.</summary>
public sealed class TracingTests : Scenario
{
    private const string TraceId = "0af7651916cd43dd8448eb211c80319c";
    private const string TraceParent = $"traceparent: 00-{TraceId}-b7ad6b7169203331-01";

    private readonly ConcurrentQueue<string> _exports = new();

    /// <summary>All that the collector got. It is protobuf, in which names stand as plain text.</summary>
    private string Exported => string.Concat(_exports);

    [Fact]
    public async Task The_call_and_each_attempt_have_a_span()
    {
        var proxy = await TracedProxyAsync();
        A.Fault = On("eth_gasPrice", NodeFault.Http500);

        await proxy.PostAsync(Envelope("eth_gasPrice"), TraceParent);

        // Stopping sends the spans that are still queued.
        await proxy.DisposeAsync();
        await ExportsAsync("eth_gasPrice");
        await ExportsAsync("main/a");
        await ExportsAsync("main/b");
    }

    [Fact]
    public async Task Each_attempt_passes_the_clients_trace_on_under_a_span_of_its_own()
    {
        var proxy = await TracedProxyAsync();
        A.Fault = On("eth_gasPrice", NodeFault.Http500);

        await proxy.PostAsync(Envelope("eth_gasPrice"), TraceParent);

        var parents = CallsOf("eth_gasPrice").Select(call => call.Headers["traceparent"]).Distinct().ToList();
        Assert.Equal(2, parents.Count);
        Assert.All(parents, parent => Assert.StartsWith($"00-{TraceId}-", parent));
    }

    [Fact]
    public async Task A_proxy_without_tracing_passes_no_trace_on_though_another_in_its_process_traces()
    {
        await TracedProxyAsync();
        var untraced = await ProxyAsync(Plain);

        await untraced.PostAsync(Envelope("eth_gasPrice"), TraceParent);

        Assert.DoesNotContain("traceparent", CallsOf("eth_gasPrice").Single().Headers.Keys);
    }

    [Fact]
    public async Task Spans_carry_the_service_name()
    {
        var proxy = await TracedProxyAsync("tracing.service_name = 'rpc-of-europe'");

        await proxy.CallAsync("eth_gasPrice");

        await proxy.DisposeAsync();
        await ExportsAsync("rpc-of-europe");
    }

    [Fact]
    public async Task A_client_cannot_have_more_recorded_than_the_sample_ratio()
    {
        var proxy = await TracedProxyAsync("tracing.sample_ratio = 0.000000001");

        await proxy.PostAsync(Envelope("eth_gasPrice"), TraceParent);

        await proxy.DisposeAsync();
        Assert.Empty(_exports);
    }

    [Fact]
    public async Task The_protocol_grpc_speaks_HTTP_2_to_the_collector()
    {
        const string Http2Preface = "PRI * HTTP/2.0";
        using var collector = new TcpListener(IPAddress.Loopback, Loopback.FreePort());
        collector.Start();
        var proxy = await TracedProxyAsync(
            "tracing.protocol = 'grpc'",
            $"tracing.endpoint = 'http://{collector.LocalEndpoint}'"
        );
        await proxy.CallAsync("eth_gasPrice");

        var stopping = Task.Run(async () => await proxy.DisposeAsync());
        var start = new byte[Http2Preface.Length];
        using (var connection = await collector.AcceptTcpClientAsync().WaitAsync(TimeSpan.FromMinutes(1)))
        {
            await connection.GetStream().ReadExactlyAsync(start);
        }

        collector.Stop();
        await stopping;
        Assert.Equal(Http2Preface, Encoding.ASCII.GetString(start));
    }

    private Task ExportsAsync(string words) =>
        Wait.UntilAsync(() => Exported.Contains(words, StringComparison.Ordinal), $"a span has '{words}'");

    private async Task<TestProxy> TracedProxyAsync(params string[] changes)
    {
        var collector = await ServiceAsync(async http =>
        {
            using var body = new StreamReader(http.Request.Body, Encoding.Latin1);
            _exports.Enqueue(await body.ReadToEndAsync());
        });
        return await ProxyAsync([
            Plain,
            "tracing.enabled = true",
            $"tracing.endpoint = '{collector}/v1/traces'",
            .. changes,
        ]);
    }
}
