using ArkivProxy.Primitives;

namespace ArkivProxy.Configuration;

/// <summary>Reads the listeners and the process-wide settings.</summary>
internal static class ServerReader
{
    public static ServerConfig Server(Section root, bool isShort, List<BackendConfig> backends)
    {
        var (server, batch) = (root.Table("server"), root.Table("batch"));
        server.Ignored("enable_pprof", "it is Go's profiler");
        var rpc = Listen(server, "rpc_host", "rpc_port", isShort ? 8545 : null);
        var ws = Listen(server, "ws_host", "ws_port", null);
        if (rpc is null && ws is null && !server.Has("rpc_port"))
        {
            server.Warn("rpc_port", "not set, so no RPC is served");
        }

        // In the short format the attempt's timeout is the only one that is written, so the request's leaves room to fail over.
        var twoAttempts = isShort
            ? 2 * backends.Select(backend => backend.Timeout).DefaultIfEmpty().Max()
            : TimeSpan.Zero;
        var (concurrentRpcs, logLength) = (
            server.Count("max_concurrent_rpcs"),
            server.Count("max_request_body_log_len") ?? 2000
        );
        return new()
        {
            Rpc = rpc,
            Ws = ws,
            MaxBodyBytes = server.Count("max_body_size_bytes") ?? (isShort ? 10 << 20 : 256 << 10),
            Timeout = server.Seconds("timeout_seconds") ?? Clock.Max(TimeSpan.FromSeconds(10), twoAttempts),
            MaxBatchSize = Math.Min(batch.Count("max_size") ?? 100, 1000),
            BatchErrorMessage = batch.Text("error_message"),
            WhitelistErrorMessage = root.Text("whitelist_error_message"),
            MaxUpstreamBatchSize = server.Count("max_upstream_batch_size") ?? 10,
            MaxConcurrentRpcs = server.Flag("disable_concurrent_request_semaphore") == true ? null : concurrentRpcs,
            MaxPendingCalls = server.Count("max_pending_calls") ?? 65_536,
            MaxConnections = server.Count("max_connections") ?? 100_000,
            MaxBufferedBytes = server.Positive("max_buffered_bytes")
                ?? Math.Min(1L << 30, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 3),
            MaxSubscriptions = server.Count("max_subscriptions") ?? 100,
            MaxFilters = server.Count("max_filters") ?? 100,
            GracefulShutdown = server.Seconds("graceful_shutdown_seconds") ?? TimeSpan.Zero,
            LogLevel = Level(server),
            RequestLogLength = server.Flag("enable_request_log") == true ? logLength : null,
            ServedByHeader = server.Flag("enable_served_by_header") ?? false,
            OwnAddress = root.Report.Variable("PROXYD_IP"),
        };
    }

    public static string? SocketGroup(Section root, bool isShort, ServerConfig listeners, List<GroupConfig> groups)
    {
        var server = root.Table("server");
        var group = root.Text("ws_backend_group");
        if (group is not null && !groups.Exists(known => known.Name == group))
        {
            root.Error("ws_backend_group", $"there is no group \"{group}\"");
        }
        else if (group is null && listeners.Ws is not null && !isShort)
        {
            server.Error("ws_port", "needs ws_backend_group at the top of the file");
        }

        return group;
    }

    public static WebSocketConfig WebSocket(Section root, bool isShort, ServerConfig listeners)
    {
        var server = root.Table("server");
        return new(
            Enabled: isShort || listeners.Ws is not null,
            AnyOrigin: server.Flag("allow_all_origins") ?? isShort,
            MaxConcurrentCalls: server.Count("max_concurrent_ws_rpcs") ?? 100,
            MaxSockets: server.Count("max_ws_connections") ?? 50_000,
            IdleTimeout: server.Duration("ws_idle_timeout")
        );
    }

    public static Listener? Metrics(Section metrics)
    {
        var isOn = metrics.Flag("enabled") == true;
        var listener = metrics.LenientIf(!isOn, () => Listen(metrics, "host", "port", 9761));
        return isOn ? listener : null;
    }

    public static TracingConfig? Tracing(Section tracing)
    {
        var protocol = tracing.Text("protocol") ?? "http/protobuf";
        if (protocol is not ("grpc" or "http/protobuf"))
        {
            tracing.Error("protocol", "expected \"http/protobuf\" or \"grpc\"");
        }

        var endpoint = Urls.Http(tracing, "endpoint")
            ?? new(protocol == "grpc" ? "http://localhost:4317" : "http://localhost:4318/v1/traces");
        if (tracing.Has("sample_ratio") && tracing.Real("sample_ratio") is null)
        {
            tracing.Warn("sample_ratio", "0 means the default, so every call is traced; set enabled = false for none");
        }

        var config = new TracingConfig(
            endpoint,
            protocol == "grpc",
            Math.Min(tracing.Real("sample_ratio") ?? 1, 1),
            tracing.Text("service_name") ?? "arkiv-proxy"
        );
        return tracing.Flag("enabled") == true ? config : null;
    }

    public static CacheConfig? Cache(Section cache)
    {
        var config = new CacheConfig(
            cache.Duration("ttl") ?? TimeSpan.FromHours(1),
            cache.Positive("max_bytes") ?? 256 << 20
        );
        return cache.Flag("enabled") == true ? config : null;
    }

    public static GatewayConfig? Gateway(Section arkiv)
    {
        var maxAge = arkiv.IsNumber("gateway_max_age")
            ? arkiv.Seconds("gateway_max_age")
            : arkiv.Duration("gateway_max_age");
        var config = new GatewayConfig(
            maxAge ?? TimeSpan.FromSeconds(arkiv.Has("gateway_max_age") ? 0 : 60),
            arkiv.Texts("allowed_content_types") ?? [],
            arkiv.Positive("max_payload_bytes") ?? long.MaxValue
        );
        return arkiv.Flag("gateway") == true ? config : null;
    }

    private static Listener? Listen(Section section, string hostKey, string portKey, int? defaultPort)
    {
        var host = section.Text(hostKey) ?? "";
        var port = section.Count(portKey) ?? defaultPort;
        if (port > ushort.MaxValue)
        {
            section.Error(portKey, "a port is at most 65535");
        }

        return port is null ? null : new(host, port.Value);
    }

    private static LogLevel Level(Section server)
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
