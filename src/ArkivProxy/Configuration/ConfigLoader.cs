using System.Text;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Configuration;

/// <summary>Loads a file of either format. It gives null exactly when the report has errors or is incomplete.</summary>
internal static class ConfigLoader
{
    public static ProxyConfig? LoadFile(string path, ConfigReport report)
    {
        var bytes = ReadFile(path, report);
        return bytes is null ? null : Load(bytes, report);
    }

    public static byte[]? ReadFile(string path, ConfigReport report)
    {
        try
        {
            return File.ReadAllBytes(path);
        }
        catch (Exception error) when (error is FileNotFoundException or DirectoryNotFoundException)
        {
            report.Error(0, "no such file");
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            report.Error(0, $"cannot be read: {error.Message}");
        }

        return null;
    }

    /// <summary>The set-up of <c>arkiv-proxy URL…</c>, which is the short format's.</summary>
    public static ProxyConfig? ForNodes(IEnumerable<string> urls, ConfigReport report)
    {
        var backends = urls.Select(url => $"{{ rpc_url = {JsonBuilder.Quote(url)} }}");
        var text = $"""
            server.rpc_host = "127.0.0.1"
            consensus.enabled = true
            cache.enabled = true
            backends = [{string.Join(", ", backends)}]
            """;
        return Load(Encoding.UTF8.GetBytes(text), report);
    }

    public static ProxyConfig? Load(ReadOnlySpan<byte> bytes, ConfigReport report)
    {
        if (ConfigText.Decode(bytes, report) is not { } text)
        {
            return null;
        }

        if (TomlTree.Parse(text, report) is not { } table)
        {
            return null;
        }

        var root = new Section(table, path: "", line: 0, report);
        var config = Read(root);
        root.WarnOfUnknownKeys();
        return report.HasErrors || report.IsIncomplete ? null : config;
    }

    private static ProxyConfig Read(Section root)
    {
        var access = AccessReader.Read(root);
        var chains = ChainsReader.Read(root, access);

        // A chain in the short format counts on that format's defaults for the process, such as sockets on the RPC port.
        var isShort = chains.Exists(chain => chain.IsShortFormat);
        var server = ServerReader.Server(root, isShort, [.. chains.SelectMany(chain => chain.Backends)]);
        var redis = RedisReader.Read(root.Table("redis"));
        var admin = AdminReader.Read(root.Table("admin"));
        var limits = RateLimitReader.Read(
            root.Table("rate_limit"),
            isShort,
            access,
            hasRedis: redis is not null,
            hasAdmin: admin is not null
        );
        PlanReader.WarnOfUnknownChains(root.Table("rate_limit"), [.. chains.Select(chain => chain.Name)]);
        var hasState = admin is not null || limits.HasQuotas;
        ChainsReader.RequireSockets(root, chains, server);
        return new ProxyConfig
        {
            Server = server,
            WebSocket = ServerReader.WebSocket(root.Table("server"), isShort, server),
            Metrics = TelemetryReader.Metrics(root.Table("metrics")),
            Admin = admin,
            StateFile = AdminReader.StateFile(root.Table("server"), hasRedis: redis is not null, hasState),
            Tracing = TelemetryReader.Tracing(root.Table("tracing")),
            Cache = CacheReader.Read(root.Table("cache")),
            Redis = redis,
            Access = access,
            RateLimit = limits,
            Chains = chains,
        };
    }
}
