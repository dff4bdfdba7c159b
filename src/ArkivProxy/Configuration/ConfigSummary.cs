namespace ArkivProxy.Configuration;

/// <summary>What <c>check</c> prints: the set-up that a file results in, without its URLs and keys.</summary>
internal static class ConfigSummary
{
    private const string Off = "off";

    public static IEnumerable<string> Lines(ProxyConfig config)
    {
        yield return Line("format", Join(config.Chains.Select(ChainSummary.FormatOf).Distinct()));
        yield return Line("rpc", config.Server.Rpc?.ToString() ?? Off);
        yield return Line("websocket", DescribeSockets(config));
        yield return Line("tls", OnOrOff(config.Server.Tls));
        yield return Line("metrics", config.Metrics?.ToString() ?? Off);
        yield return Line("admin", DescribeAdmin(config));
        yield return Line("cache", Describe(config.Cache));
        yield return Line("redis", Describe(config.Redis));
        yield return Line("keys", Describe(config.Access));
        foreach (var line in LimitLines(config.RateLimit))
        {
            yield return line;
        }

        yield return Line("gateway", OnOrOff(config.Chains.FirstOrDefault(chain => chain.Gateway is not null)));
        yield return Line("tracing", OnOrOff(config.Tracing));
        foreach (var line in config.Chains.SelectMany(ChainSummary.Lines))
        {
            yield return line;
        }
    }

    /// <summary>Joins the parts that are not null.</summary>
    public static string Join(params IEnumerable<string?> parts) =>
        string.Join(", ", parts.OfType<string>().DefaultIfEmpty("none"));

    private static string Line(string topic, string value) => $"{topic, -12}{value}";

    private static string OnOrOff(object? feature) => feature is null ? Off : "on";

    private static IEnumerable<string> LimitLines(RateLimitConfig limits) =>
        PlanSummary.Lines(limits).Select((line, index) => Line(index == 0 ? "limits" : "", line));

    private static string DescribeAdmin(ProxyConfig config)
    {
        if (config.Admin is null)
        {
            return Off;
        }

        var storage = config.Redis is null ? config.StateFile : "Redis";
        return $"{config.Admin.Listener}, kept in {storage ?? "memory only"}";
    }

    private static string DescribeSockets(ProxyConfig config)
    {
        if (!config.WebSocket.Enabled)
        {
            return Off;
        }

        var onRpcPort = config.Server.Rpc is null ? null : "the RPC port";
        return Join(config.Server.Ws?.ToString(), onRpcPort);
    }

    private static string Describe(CacheConfig? cache) =>
        cache is null ? Off : $"{cache.MaxBytes / Sizes.MiB} MiB, ttl {Durations.Format(cache.Ttl)}";

    private static string Describe(RedisConfig? redis) =>
        redis switch
        {
            null => Off,
            { FallbackToMemory: true } => "on, falls back to memory",
            _ => "required",
        };

    private static string Describe(AccessConfig access)
    {
        var isOpen = (access.Keys.Count == 0 && !access.AlwaysNeedsKey) || access.PublicAccess;
        return isOpen ? $"{access.Keys.Count}, open to all" : $"{access.Keys.Count}";
    }
}
