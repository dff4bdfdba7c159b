using System.Text;
using ArkivProxy.Primitives;

namespace ArkivProxy.Configuration;

/// <summary>Reads <c>[backends.NAME]</c> or <c>[[backends]]</c>, over the defaults of <c>[backend]</c>.</summary>
internal static class BackendReader
{
    private const int MaxRetries = 100;

    /// <summary>The two keys of <c>[backend]</c> for the time of an attempt.</summary>
    public static readonly string[] TimeoutKeys = ["response_timeout_milliseconds", "response_timeout_seconds"];

    /// <summary>The first is the default.</summary>
    private static readonly string[] ReceiptsTargets =
    [
        "debug_getRawReceipts",
        "eth_getBlockReceipts",
        "parity_getBlockReceipts",
        "alchemy_getTransactionReceipts",
    ];

    public static List<BackendEntry> Read(Section chain, Section sharedKeys, bool isShort)
    {
        var defaults = ReadDefaults(sharedKeys);
        var backends = new List<BackendEntry>();
        if (isShort)
        {
            foreach (var table in chain.Tables("backends"))
            {
                var takenNames = backends.Select(backend => backend.Config.Name).ToHashSet();
                backends.Add(ReadEntry(table, NameOf(table, takenNames), defaults));
            }
        }
        else
        {
            foreach (var (name, table) in chain.Table("backends").NamedTables())
            {
                backends.Add(ReadEntry(table, name, defaults));
            }
        }

        if (backends.Count == 0)
        {
            chain.Error("backends", "no backend is defined; add [[backends]] or [backends.NAME] with an rpc_url");
        }

        return backends;
    }

    private static Defaults ReadDefaults(Section shared)
    {
        shared.Ignored("out_of_service_seconds", "proxyd ignores it too; a failed node returns after three good polls");
        var milliseconds = shared.Milliseconds("response_timeout_milliseconds");
        var seconds = shared.Seconds("response_timeout_seconds");
        return new Defaults
        {
            Timeout = milliseconds ?? seconds ?? TimeSpan.FromSeconds(5),
            MaxRetries = shared.Count("max_retries") ?? 0,
            MaxResponseBytes = shared.Count("max_response_size_bytes") ?? 256 * Sizes.MiB,
        };
    }

    /// <summary>In the short format a backend without a <c>name</c> goes by its host and port.</summary>
    private static string NameOf(Section backend, HashSet<string> taken)
    {
        if (backend.Text("name") is { } written)
        {
            if (taken.Contains(written))
            {
                backend.Error("name", $"another backend is already called \"{Redaction.Name(written)}\"");
            }

            return written;
        }

        var position = taken.Count + 1;
        var url = Urls.Http(backend, "rpc_url");
        if (url is { UserInfo: "" } && url.OriginalString.Contains('@'))
        {
            // The start of the credentials would be taken for the host, and so for the name.
            backend.Warn(
                "rpc_url",
                "has an @ after its host; in a user or a password, write / as %2F, ? as %3F and # as %23"
            );
            url = null;
        }

        var name = url is null ? $"backend-{position}" : $"{url.Host}:{url.Port}";
        return taken.Contains(name) ? $"{name}#{position}" : name;
    }

    private static BackendEntry ReadEntry(Section backend, string name, Defaults defaults) =>
        new BackendEntry(ReadBackend(backend, name, defaults), backend.Texts("groups") ?? []);

    private static BackendConfig ReadBackend(Section backend, string name, Defaults defaults)
    {
        var url = Urls.Http(backend, "rpc_url");
        if (backend.Secret("rpc_url") is null)
        {
            backend.Error("rpc_url", "is required");
        }

        backend.Ignored("max_rps", "proxyd ignores it too; max_calls_per_second sets a budget");
        backend.Ignored("ws_port", "proxyd ignores it too; put the port in ws_url");
        backend.Ignored("max_ws_conns", "all clients share one socket to each backend");
        return new BackendConfig
        {
            Name = name,
            RpcUrl = url,
            WsUrl = Urls.WebSocket(backend, "ws_url"),
            Headers = Headers(backend, url),
            Tls = Tls(backend),
            StripTrailingXff = backend.IsTrue("strip_trailing_xff"),
            Weight = backend.Count("weight") ?? 0,
            Timeout = Timeout(backend) ?? defaults.Timeout,
            MaxRetries = (int)Math.Min(backend.Integer("max_retries") ?? defaults.MaxRetries, MaxRetries),
            MaxResponseBytes = defaults.MaxResponseBytes,
            AllowedStatusCodes = AllowedStatusCodes(backend),
            Probe = Probe(backend),
            MaxCallsPerSecond = backend.Real("max_calls_per_second"),
            RequestGzip = backend.Flag("request_gzip"),
            IsMetered = backend.IsTrue("metered"),
            SkipSyncingCheck = backend.IsTrue("skip_is_syncing_check"),
            SkipPeerCount = backend.IsTrue("consensus_skip_peer_count"),
            ForcedCandidate = backend.IsTrue("consensus_forced_candidate"),
            SafeDrift = backend.Integer("safe_block_drift_threshold") ?? 0,
            FinalizedDrift = backend.Integer("finalized_block_drift_threshold") ?? 0,
            ReceiptsTarget = ReceiptsTarget(backend),
        };
    }

    private static TimeSpan? Timeout(Section backend)
    {
        var milliseconds = backend.Milliseconds("response_timeout_milliseconds");
        var seconds = backend.Seconds("max_response_time_seconds");
        return milliseconds ?? seconds;
    }

    private static int[] AllowedStatusCodes(Section backend)
    {
        if (backend.Integers("allowed_status_codes") is { Count: > 0 } codes)
        {
            return [.. codes.Select(int.CreateSaturating)];
        }

        return [400, 413];
    }

    private static string ReceiptsTarget(Section backend)
    {
        var target = backend.Secret("consensus_receipts_target");
        if (target is null or Variables.Unset)
        {
            return ReceiptsTargets[0];
        }

        if (!ReceiptsTargets.Contains(target))
        {
            backend.Error("consensus_receipts_target", $"expected one of {string.Join(", ", ReceiptsTargets)}");
        }

        return target;
    }

    private static Dictionary<string, string> Headers(Section backend, Uri? url)
    {
        var headers = new Dictionary<string, string>(StringComparer.OrdinalIgnoreCase);
        if (Authorization(backend, url) is { } authorization)
        {
            headers["Authorization"] = authorization;
        }

        foreach (var (name, value, line) in backend.Table("headers").NamedTexts(areSecrets: true))
        {
            if (IsHeaderName(name) && IsHeaderValue(value))
            {
                headers[name] = value;
            }
            else
            {
                backend.Report.Warn(line, "this header has characters that HTTP does not allow, and is not sent");
            }
        }

        return headers;
    }

    private static string? Authorization(Section backend, Uri? url)
    {
        var user = backend.Text("username");
        var password = backend.Secret("password");
        return password is null ? Urls.Authorization(url) : Urls.Basic($"{user}:{password}");
    }

    private static bool IsHeaderName(string name) =>
        name.Length > 0 && name.All(letter => char.IsAsciiLetterOrDigit(letter) || letter is '-' or '_' or '.');

    private static bool IsHeaderValue(string value) => Ascii.IsValid(value) && !value.Any(char.IsControl);

    private static TlsConfig? Tls(Section backend)
    {
        var authorities = PemFiles.Certificate(backend, "ca_file");
        if (ClientCertificate(backend) is var (certificate, key))
        {
            return new TlsConfig(authorities, certificate, key);
        }

        return authorities is null ? null : new TlsConfig(authorities, null, null);
    }

    private static (string Certificate, string Key)? ClientCertificate(Section backend)
    {
        var hasCertificate = backend.Text("client_cert_file") is not null;
        var hasKey = backend.Text("client_key_file") is not null;
        if (hasCertificate != hasKey)
        {
            var loneKey = hasKey ? "client_key_file" : "client_cert_file";
            backend.Warn(loneKey, "is ignored: client_cert_file and client_key_file go together");
            return null;
        }

        // proxyd opens these files only if there is a ca_file, so without one it starts whatever they hold.
        var isLenient = backend.Text("ca_file") is null;
        var certificate = backend.LenientIf(isLenient, () => PemFiles.Certificate(backend, "client_cert_file"));
        if (certificate is null)
        {
            return null;
        }

        var key = backend.LenientIf(isLenient, () => PemFiles.PrivateKey(backend, "client_key_file", certificate));
        return key is null ? null : (certificate, key);
    }

    private static ProbeConfig? Probe(Section backend)
    {
        var probe = new ProbeConfig
        {
            Url = Urls.Http(backend, "probe_url"),
            Period = backend.Seconds("probe_period_seconds") ?? TimeSpan.FromSeconds(4),
            Timeout = backend.Seconds("probe_timeout_seconds") ?? TimeSpan.FromSeconds(1),
            FailureThreshold = backend.Count("probe_failure_threshold") ?? 1,
            SuccessThreshold = backend.Count("probe_success_threshold") ?? 2,
        };
        return backend.Secret("probe_url") is null ? null : probe;
    }

    private sealed record Defaults
    {
        public required TimeSpan Timeout { get; init; }

        public required int MaxRetries { get; init; }

        public required int MaxResponseBytes { get; init; }
    }
}
