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
    private readonly ActivitySource _source = new($"ArkivProxy.{Guid.NewGuid():N}");
    private readonly TracerProvider _provider;

    public Tracing(TracingConfig config)
    {
        // A client's header can join its trace, but cannot make the proxy record more than the operator chose.
        var share = new TraceIdRatioBasedSampler(config.SampleRatio);
        _provider = Sdk.CreateTracerProviderBuilder()
            .AddSource(_source.Name)
            .ConfigureResource(resource => resource.AddService(config.ServiceName))
            .SetSampler(new ParentBasedSampler(share, remoteParentSampled: share))
            .AddOtlpExporter(otlp =>
                (otlp.Endpoint, otlp.Protocol) = (
                    config.Endpoint,
                    config.Grpc ? OtlpExportProtocol.Grpc : OtlpExportProtocol.HttpProtobuf
                )
            )
            .Build();
    }

    public static void End(Activity? span, Reply reply)
    {
        if (reply.IsError)
        {
            span?.SetTag("rpc.jsonrpc.error_code", reply.ErrorCode)
                .SetStatus(ActivityStatusCode.Error, reply.Fault == Fault.None ? null : reply.Fault.ToString());
        }

        span?.Dispose();
    }

    public Activity? StartCall(Label method, string? traceParent)
    {
        var parent = ActivityContext.TryParse(traceParent, null, isRemote: true, out var context) ? context : default;
        return Start(method.Text, ActivityKind.Server, parent)
            ?.SetTag("rpc.system", "jsonrpc")
            .SetTag("rpc.method", method.Text);
    }

    public Activity? StartAttempt(Activity call, ReplySource backend) =>
        Start("attempt", ActivityKind.Client, call.Context)?.SetTag("backend", backend.ServedBy);

    public void Dispose()
    {
        _provider.Dispose();
        _source.Dispose();
    }

    /// <summary>Spans are passed by hand. An ambient one would leak into the other calls that run on this thread.</summary>
    private Activity? Start(string name, ActivityKind kind, ActivityContext parent)
    {
        var span = _source.StartActivity(name, kind, parent);
        Activity.Current = null;
        return span;
    }
}
