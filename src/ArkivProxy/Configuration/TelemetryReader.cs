namespace ArkivProxy.Configuration;

/// <summary>Reads <c>[metrics]</c>, <c>[tracing]</c> and the log's level.</summary>
internal static class TelemetryReader
{
    private const int DefaultMetricsPort = 9761;
    private const string Grpc = "grpc";
    private const string Http = "http/protobuf";

    public static Listener? Metrics(Section metrics)
    {
        var isEnabled = metrics.IsTrue("enabled");
        var listener = metrics.LenientIf(!isEnabled, () =>
            ServerReader.Listen(metrics, "host", "port", DefaultMetricsPort)
        );
        return isEnabled ? listener : null;
    }

    public static TracingConfig? Tracing(Section tracing)
    {
        var protocol = tracing.Text("protocol") ?? Http;
        if (protocol is not (Grpc or Http))
        {
            tracing.Error("protocol", $"expected \"{Http}\" or \"{Grpc}\"");
        }

        var sampleRatio = tracing.Real("sample_ratio");
        if (tracing.Has("sample_ratio") && sampleRatio is null)
        {
            tracing.Warn("sample_ratio", "0 means the default, so every call is traced; set enabled = false for none");
        }

        var defaultEndpoint = protocol == Grpc ? "http://localhost:4317" : "http://localhost:4318/v1/traces";
        var config = new TracingConfig
        {
            Endpoint = Urls.Http(tracing, "endpoint") ?? new Uri(defaultEndpoint),
            Grpc = protocol == Grpc,
            SampleRatio = Math.Min(sampleRatio ?? 1, 1),
            ServiceName = tracing.Text("service_name") ?? "arkiv-proxy",
        };
        return tracing.IsTrue("enabled") ? config : null;
    }

    public static LogLevel Level(Section server)
    {
        LogLevel? level = server.Text("log_level")?.ToLowerInvariant() switch
        {
            "trace" or "trce" => LogLevel.Trace,
            "debug" or "dbug" => LogLevel.Debug,
            "info" or null => LogLevel.Information,
            "warn" => LogLevel.Warning,
            "error" or "eror" => LogLevel.Error,
            "crit" => LogLevel.Critical,
            _ => null,
        };
        if (level is null)
        {
            server.Warn("log_level", "expected trace, debug, info, warn, error or crit; using info");
        }

        return level ?? LogLevel.Information;
    }
}
