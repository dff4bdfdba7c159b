using System.Text;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Configuration;

/// <summary>Loads a file of either format. It gives null exactly when the report has errors.</summary>
internal static class ConfigLoader
{
    public static ProxyConfig? LoadFile(string path, ConfigReport report) =>
        ReadFile(path, report) is { } bytes ? Load(bytes, report) : null;

    public static byte[]? ReadFile(string path, ConfigReport report)
    {
        try
        {
            return File.ReadAllBytes(path);
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException or ArgumentException)
        {
            report.Error(
                0,
                error is FileNotFoundException or DirectoryNotFoundException
                    ? "no such file"
                    : $"cannot be read: {error.Message}"
            );
            return null;
        }
    }

    /// <summary>The set-up of <c>arkiv-proxy URL…</c>, which is the short format's.</summary>
    public static ProxyConfig? ForNodes(IEnumerable<string> urls, ConfigReport report) =>
        Load(
            Encoding.UTF8.GetBytes(
                $"""
                server.rpc_host = "127.0.0.1"
                consensus.enabled = true
                cache.enabled = true
                backends = [{string.Join(", ", urls.Select(url => $"{{ rpc_url = {JsonBuilder.Quote(url)} }}"))}]
                """
            ),
            report
        );

    public static ProxyConfig? Load(ReadOnlySpan<byte> bytes, ConfigReport report)
    {
        if (ConfigText.Decode(bytes, report) is not { } text || TomlTree.Parse(text, report) is not { } table)
        {
            return null;
        }

        var root = new Section(table, "", 0, report);
        var isShort = root.IsList("backends");
        var (backends, memberships) = BackendReader.Read(root, isShort);
        var (groups, mappings) = GroupReader.Read(root, isShort, backends, memberships);
        var server = ServerReader.Server(root, isShort, backends);
        var redis = RedisReader.Read(root.Table("redis"));
        var access = ClientReader.Access(root);
        var config = new ProxyConfig
        {
            Server = server,
            WebSocket = ServerReader.WebSocket(root, isShort, server),
            Metrics = ServerReader.Metrics(root.Table("metrics")),
            Tracing = ServerReader.Tracing(root.Table("tracing")),
            Cache = ServerReader.Cache(root.Table("cache")),
            Redis = redis,
            Access = access,
            RateLimit = ClientReader.RateLimit(root.Table("rate_limit"), isShort, access, redis is not null),
            Chain = new ChainConfig
            {
                IsShortFormat = isShort,
                Backends = backends,
                Groups = groups,
                Mappings = mappings,
                SocketGroup = ServerReader.SocketGroup(root, isShort, server, groups),
                SocketMethods = root.Texts("ws_method_whitelist")?.ToHashSet() ?? (isShort ? null : []),
                Transactions = TransactionReader.Read(root),
                Gateway = ServerReader.Gateway(root.Table("arkiv")),
            },
        };
        root.WarnOfUnknownKeys();
        return report.HasErrors ? null : config;
    }
}
