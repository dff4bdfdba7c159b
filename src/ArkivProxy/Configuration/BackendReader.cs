using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using ArkivProxy.Primitives;

namespace ArkivProxy.Configuration;

/// <summary>Reads <c>[backends.NAME]</c> or <c>[[backends]]</c>, over the defaults of <c>[backend]</c>.</summary>
internal static class BackendReader
{
    private static readonly string[] ReceiptsTargets =
    [
        "debug_getRawReceipts",
        "eth_getBlockReceipts",
        "parity_getBlockReceipts",
        "alchemy_getTransactionReceipts",
    ];

    /// <summary>Also gives each backend's <c>groups</c>.</summary>
    public static (List<BackendConfig> Backends, Dictionary<string, List<string>?> Memberships) Read(
        Section root,
        bool isShort
    )
    {
        var defaults = root.Table("backend");
        defaults.Ignored(
            "out_of_service_seconds",
            "proxyd ignores it too; a failed node returns after three good polls"
        );
        var shared = new Defaults(
            defaults.Milliseconds("response_timeout_milliseconds"),
            defaults.Seconds("response_timeout_seconds"),
            defaults.Count("max_retries") ?? 0,
            defaults.Count("max_response_size_bytes") ?? 256 << 20
        );

        var backends = new List<BackendConfig>();
        var memberships = new Dictionary<string, List<string>?>();
        foreach (
            var (key, section) in isShort
                ? [.. root.Tables("backends").Select(table => ("", table))]
                : root.Table("backends").NamedTables()
        )
        {
            var url = Urls.Http(section, "rpc_url");
            var name = isShort ? NameOf(section, url, [.. memberships.Keys]) : key;
            backends.Add(ReadOne(section, name, url, shared));
            memberships[name] = section.Texts("groups") is { Count: > 0 } groups ? groups : null;
        }

        if (backends.Count == 0)
        {
            root.Error("backends", "no backend is defined; add [[backends]] or [backends.NAME] with an rpc_url");
        }

        return (backends, memberships);
    }

    /// <summary>The text of a PEM file, checked by <paramref name="parse"/>.</summary>
    public static string? Pem(Section section, string key, Action<string> parse)
    {
        if (section.Text(key) is not { } path)
        {
            return null;
        }

        try
        {
            var text = File.ReadAllText(path);
            parse(text);
            return text;
        }
        catch (Exception error) when (error is CryptographicException or ArgumentException)
        {
            section.Error(key, $"{path} does not hold the PEM data that this key needs");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            section.Absent(key, $"cannot read {path}");
        }

        return null;
    }

    public static void RequireCertificate(string pem) => X509Certificate2.CreateFromPem(pem).Dispose();

    private static string NameOf(Section section, Uri? url, List<string> taken)
    {
        if (section.Text("name") is { } given)
        {
            if (taken.Contains(given))
            {
                section.Error("name", $"another backend is already called \"{given}\"");
            }

            return given;
        }

        var name = url is null ? $"backend-{taken.Count + 1}" : $"{url.Host}:{url.Port}";
        return taken.Contains(name) ? $"{name}#{taken.Count + 1}" : name;
    }

    private static BackendConfig ReadOne(Section section, string name, Uri? url, Defaults shared)
    {
        section.Ignored("max_rps", "proxyd ignores it too");
        section.Ignored("ws_port", "proxyd ignores it too; put the port in ws_url");
        section.Ignored("max_ws_conns", "all clients share one socket to each backend");
        if (section.Secret("rpc_url") is null)
        {
            section.Error("rpc_url", "is required");
        }

        var target = section.Secret("consensus_receipts_target") is { } given and not Section.Unset
            ? given
            : ReceiptsTargets[0];
        if (!ReceiptsTargets.Contains(target))
        {
            section.Error("consensus_receipts_target", $"expected one of {string.Join(", ", ReceiptsTargets)}");
        }

        var (milliseconds, seconds) = (
            section.Milliseconds("response_timeout_milliseconds"),
            section.Seconds("max_response_time_seconds")
        );
        return new()
        {
            Name = name,
            RpcUrl = url,
            WsUrl = Urls.WebSocket(section, "ws_url"),
            Headers = Headers(section, url),
            Tls = Tls(section),
            StripTrailingXff = section.Flag("strip_trailing_xff") ?? false,
            Weight = section.Count("weight") ?? 0,
            Timeout = milliseconds ?? seconds ?? shared.Milliseconds ?? shared.Seconds ?? TimeSpan.FromSeconds(5),
            MaxRetries = (int)Math.Min(section.Integer("max_retries") ?? shared.MaxRetries, 100),
            MaxResponseBytes = shared.MaxResponseBytes,
            AllowedStatusCodes = section.Integers("allowed_status_codes") is { Count: > 0 } codes
                ? [.. codes.Select(int.CreateSaturating)]
                : [400, 413],
            Probe = Probe(section),
            SkipSyncingCheck = section.Flag("skip_is_syncing_check") ?? false,
            SkipPeerCount = section.Flag("consensus_skip_peer_count") ?? false,
            ForcedCandidate = section.Flag("consensus_forced_candidate") ?? false,
            SafeDrift = section.Integer("safe_block_drift_threshold") ?? 0,
            FinalizedDrift = section.Integer("finalized_block_drift_threshold") ?? 0,
            ReceiptsTarget = target,
        };
    }

    private static Dictionary<string, string> Headers(Section section, Uri? url)
    {
        var headers = new Dictionary<string, string>(StringComparer.OrdinalIgnoreCase);
        var user = section.Text("username");
        if (
            (section.Secret("password") is { } password ? Urls.Basic($"{user}:{password}") : Urls.Authorization(url)) is
            { } credentials
        )
        {
            headers["Authorization"] = credentials;
        }

        foreach (var (name, value, line) in section.Table("headers").NamedTexts(areSecrets: true))
        {
            if (
                name.Length > 0
                && name.All(c => char.IsAsciiLetterOrDigit(c) || "-_.".Contains(c))
                && Ascii.IsValid(value)
                && !value.Any(char.IsControl)
            )
            {
                headers[name] = value;
            }
            else
            {
                section.Report.Warn(line, "this header has characters that HTTP does not allow, and is not sent");
            }
        }

        return headers;
    }

    private static TlsConfig? Tls(Section section)
    {
        var authorities = Pem(section, "ca_file", RequireCertificate);
        string? certificate = null,
            key = null;
        var (hasCertificate, hasKey) = (
            section.Text("client_cert_file") is not null,
            section.Text("client_key_file") is not null
        );
        if (hasCertificate && hasKey)
        {
            var isAlone = section.Text("ca_file") is null;
            certificate = section.LenientIf(isAlone, () => Pem(section, "client_cert_file", RequireCertificate));
            key = certificate is null
                ? null
                : section.LenientIf(isAlone, () =>
                    Pem(section, "client_key_file", pem => X509Certificate2.CreateFromPem(certificate, pem).Dispose())
                );
        }
        else if (hasCertificate || hasKey)
        {
            section.Warn(
                hasKey ? "client_key_file" : "client_cert_file",
                "is ignored: client_cert_file and client_key_file go together"
            );
        }

        return (authorities ?? key) is null ? null : new(authorities, key is null ? null : certificate, key);
    }

    private static ProbeConfig? Probe(Section section)
    {
        var probe = new ProbeConfig(
            Urls.Http(section, "probe_url"),
            section.Seconds("probe_period_seconds") ?? TimeSpan.FromSeconds(4),
            section.Seconds("probe_timeout_seconds") ?? TimeSpan.FromSeconds(1),
            section.Count("probe_failure_threshold") ?? 1,
            section.Count("probe_success_threshold") ?? 2
        );
        return section.Secret("probe_url") is null ? null : probe;
    }

    private sealed record Defaults(TimeSpan? Milliseconds, TimeSpan? Seconds, int MaxRetries, int MaxResponseBytes);
}
