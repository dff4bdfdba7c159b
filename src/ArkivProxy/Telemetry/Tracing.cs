using System.Diagnostics;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using OpenTelemetry;
using OpenTelemetry.Exporter;
using OpenTelemetry.Resources;
using OpenTelemetry.Trace;

namespace ArkivProxy.Telemetry;

/// <summary>OTLP traces: a span for each call, and one under it for each attempt. With tracing off there is no instance.</summary>
internal sealed class Tracing : IDisposable
{
    private readonly ActivitySource _source;
    private readonly TracerProvider _provider;
    private readonly string? _chain;

    public Tracing(TracingConfig config, FaultBoard faults)
    {
        // Sources are found by name across the process, in which a test may run several proxies.
        _source = new ActivitySource($"ArkivProxy.{Guid.NewGuid():N}");
        var sampler = new RandomSampler(config.SampleRatio);
        _provider = Sdk.CreateTracerProviderBuilder()
            .AddSource(_source.Name)
            .ConfigureResource(resource => resource.AddService(config.ServiceName))
            .SetSampler(new ParentBasedSampler(sampler, remoteParentSampled: sampler))
            .AddOtlpExporter(exporter => Configure(exporter, config, faults))
            .Build();
    }

    private Tracing(Tracing process, string chain)
    {
        _source = process._source;
        _provider = process._provider;
        _chain = chain;
    }

    public static void End(Activity? span, Reply reply)
    {
        if (span is null)
        {
            return;
        }

        if (reply.IsError)
        {
            var description = reply.Fault == Fault.None ? null : reply.Fault.ToString();
            span.SetTag("rpc.jsonrpc.error_code", reply.ErrorCode);
            span.SetStatus(ActivityStatusCode.Error, description);
        }

        span.Dispose();
    }

    /// <summary>The same exporter, with the chain's name on each call's span. Only the process's instance is disposed of.</summary>
    public Tracing ForChain(string chain) => new Tracing(this, chain);

    public Activity? StartCall(Label method, string? traceParent)
    {
        var hasParent = ActivityContext.TryParse(traceParent, traceState: null, isRemote: true, out var parent);
        var span = Start(method.Text, ActivityKind.Server, hasParent ? parent : default);
        return span?.SetTag("rpc.system", "jsonrpc").SetTag("rpc.method", method.Text).SetTag("chain", _chain);
    }

    public Activity? StartAttempt(Activity call, ReplySource backend) =>
        Start("attempt", ActivityKind.Client, call.Context)?.SetTag("backend", backend.ServedBy);

    public void Dispose()
    {
        _provider.Dispose();
        _source.Dispose();
    }

    private static void Configure(OtlpExporterOptions exporter, TracingConfig config, FaultBoard faults)
    {
        exporter.Endpoint = config.Endpoint;
        exporter.Protocol = config.Grpc ? OtlpExportProtocol.Grpc : OtlpExportProtocol.HttpProtobuf;
        exporter.HttpClientFactory = () =>
            new HttpClient(new TraceCollectorHandler(faults))
            {
                Timeout = TimeSpan.FromMilliseconds(exporter.TimeoutMilliseconds),
            };
    }

    /// <summary>Spans are passed by hand. An ambient one would leak into the other calls that run on this thread.</summary>
    private Activity? Start(string name, ActivityKind kind, ActivityContext parent)
    {
        var span = _source.StartActivity(name, kind, parent);
        Activity.Current = null;
        return span;
    }

    /// <summary>Sampling by the trace's id would let a client have all of its calls recorded, as it chooses that id.</summary>
    private sealed class RandomSampler(double ratio) : Sampler
    {
        public override SamplingResult ShouldSample(in SamplingParameters samplingParameters) =>
            new SamplingResult(isSampled: Random.Shared.NextDouble() < ratio);
    }
}
