using ArkivProxy.Primitives;

namespace ArkivProxy.Configuration;

/// <summary>Reads <c>[server]</c> and <c>[batch]</c>: the listeners, and the limits of the whole process.</summary>
internal static class ServerReader
{
    private const int ShortFormatRpcPort = 8545;
    private const int MaxBatchSize = 1000;

    private static readonly TimeSpan DefaultTimeout = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan DefaultIdleTimeout = TimeSpan.FromSeconds(130);

    public static ServerConfig Server(Section root, bool isShort, IReadOnlyList<BackendConfig> backends)
    {
        var server = root.Table("server");
        var batch = root.Table("batch");
        server.Ignored("enable_pprof", "it is Go's profiler");

        var rpc = Listen(server, "rpc_host", "rpc_port", isShort ? ShortFormatRpcPort : null);
        var ws = Listen(server, "ws_host", "ws_port", defaultPort: null);
        if (rpc is null && ws is null && !server.Has("rpc_port"))
        {
            server.Warn("rpc_port", "not set, so no RPC is served");
        }

        return new ServerConfig
        {
            Rpc = rpc,
            Ws = ws,
            Tls = Tls(server),
            CorsOrigins = CorsOrigins(server),
            IdleTimeout = server.Duration("idle_timeout") ?? DefaultIdleTimeout,
            MaxBodyBytes = server.Count("max_body_size_bytes") ?? (isShort ? 10 * Sizes.MiB : 256 * Sizes.KiB),
            Timeout = server.Seconds("timeout_seconds") ?? DefaultRequestTimeout(isShort, backends),
            MaxBatchSize = Math.Min(batch.Count("max_size") ?? (isShort ? MaxBatchSize : 100), MaxBatchSize),
            BatchErrorMessage = batch.Text("error_message"),
            WhitelistErrorMessage = root.Text("whitelist_error_message"),
            MaxUpstreamBatchSize = server.Count("max_upstream_batch_size") ?? 10,
            MaxConcurrentRpcs = MaxConcurrentRpcs(server),
            MaxPendingCalls = server.Count("max_pending_calls") ?? 65_536,
            MaxConnections = server.Count("max_connections") ?? 100_000,
            MaxBufferedBytes = server.Positive("max_buffered_bytes") ?? DefaultMaxBufferedBytes(),
            MaxSubscriptions = server.Count("max_subscriptions") ?? 100,
            MaxFilters = server.Count("max_filters") ?? 100,
            GracefulShutdown = server.Seconds("graceful_shutdown_seconds") ?? TimeSpan.Zero,
            LogLevel = TelemetryReader.Level(server),
            RequestLogLength = RequestLogLength(server),
            ServedByHeader = server.IsTrue("enable_served_by_header"),
            OwnAddress = root.Report.Variable("PROXYD_IP"),
        };
    }

    public static WebSocketConfig WebSocket(Section server, bool isShort, ServerConfig listeners) =>
        new WebSocketConfig
        {
            Enabled = isShort || listeners.Ws is not null,
            AnyOrigin = server.Flag("allow_all_origins") ?? isShort,
            MaxConcurrentCalls = server.Count("max_concurrent_ws_rpcs") ?? 100,
            MaxSockets = server.Count("max_ws_connections") ?? 50_000,
            IdleTimeout = server.Duration("ws_idle_timeout"),
        };

    /// <summary>Null if there is no port, written or by default.</summary>
    public static Listener? Listen(Section section, string hostKey, string portKey, int? defaultPort)
    {
        var host = section.Text(hostKey) ?? "";
        var port = section.Count(portKey) ?? defaultPort;

        // A URL that was put here by mistake may hold a password, and listeners are shown in full.
        if (port is not null && host.AsSpan().ContainsAny('/', '@'))
        {
            section.Error(hostKey, "must be an address to listen on, such as 0.0.0.0, and not a URL");
            return null;
        }

        if (port > ushort.MaxValue)
        {
            section.Error(portKey, "a port is at most 65535");
        }

        return port is null ? null : new Listener(host, port.Value);
    }

    private static TimeSpan DefaultRequestTimeout(bool isShort, IReadOnlyList<BackendConfig> backends)
    {
        if (!isShort)
        {
            return DefaultTimeout;
        }

        // The short format only states the time for an attempt, so the request gets time to fail over once.
        var longestAttempt = backends.Select(backend => backend.Timeout).DefaultIfEmpty().Max();
        return Clock.Max(DefaultTimeout, 2 * longestAttempt);
    }

    private static ServerTlsConfig? Tls(Section server)
    {
        var hasCertificate = server.Text("tls_cert_file") is not null;
        var hasKey = server.Text("tls_key_file") is not null;
        if (hasCertificate != hasKey)
        {
            server.Error(hasKey ? "tls_key_file" : "tls_cert_file", "tls_cert_file and tls_key_file go together");
            return null;
        }

        if (PemFiles.Certificate(server, "tls_cert_file") is not { } chain)
        {
            return null;
        }

        return PemFiles.PrivateKey(server, "tls_key_file", chain) is { } key ? new ServerTlsConfig(chain, key) : null;
    }

    private static KeyOrigin[]? CorsOrigins(Section server)
    {
        var written = server.Texts("cors_origins");
        if (written is null || written.Contains("*"))
        {
            return null;
        }

        return [.. server.Parsed("cors_origins", KeyOrigin.Parse, KeyOrigin.Expected).OfType<KeyOrigin>()];
    }

    private static long DefaultMaxBufferedBytes() =>
        Math.Min(Sizes.GiB, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 3);

    private static int? MaxConcurrentRpcs(Section server)
    {
        var limit = server.Count("max_concurrent_rpcs");
        return server.IsTrue("disable_concurrent_request_semaphore") ? null : limit;
    }

    private static int? RequestLogLength(Section server)
    {
        var length = server.Count("max_request_body_log_len") ?? 2000;
        return server.IsTrue("enable_request_log") ? length : null;
    }
}
