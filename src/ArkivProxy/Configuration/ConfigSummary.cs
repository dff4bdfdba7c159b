namespace ArkivProxy.Configuration;

/// <summary>What <c>check</c> prints: the set-up that a file results in, without its URLs and keys.</summary>
internal static class ConfigSummary
{
    public static IEnumerable<string> Lines(ProxyConfig config)
    {
        yield return $"format      {(config.Chain.IsShortFormat ? "short" : "proxyd")}";
        yield return $"rpc         {config.Server.Rpc?.ToString() ?? "off"}";
        yield return $"websocket   {(config.WebSocket.Enabled ? List([config.Server.Ws?.ToString(), config.Server.Rpc is null ? null : "the RPC port"]) : "off")}";
        yield return $"metrics     {config.Metrics?.ToString() ?? "off"}";
        yield return $"cache       {(config.Cache is { } cache ? $"{cache.MaxBytes >> 20} MiB, ttl {Durations.Format(cache.Ttl)}" : "off")}";
        yield return $"redis       {(config.Redis is null ? "off" : config.Redis.FallbackToMemory ? "on, falls back to memory" : "required")}";
        yield return $"keys        {config.Access.Keys.Count}{(config.Access.Keys.Count == 0 || config.Access.PublicAccess ? ", open to all" : "")}";
        yield return $"limits      {Describe(config.RateLimit.Default)}";
        foreach (var (alias, plan) in config.RateLimit.ByAlias)
        {
            yield return $"            key {alias}: {Describe(plan)}";
        }

        foreach (var (method, (quota, _)) in config.RateLimit.ByMethod)
        {
            yield return $"            {Describe(quota, method)}";
        }

        yield return $"gateway     {(config.Chain.Gateway is null ? "off" : "on")}";
        yield return $"tracing     {(config.Tracing is null ? "off" : "on")}";
        foreach (var group in config.Chain.Groups)
        {
            yield return $"group {group.Name}: {Describe(group)}";
            foreach (
                var backend in group.Backends.Select(name => config.Chain.Backends.First(known => known.Name == name))
            )
            {
                yield return $"  backend {backend.Name}: "
                    + List([
                        $"timeout {Durations.Format(backend.Timeout)}",
                        $"{backend.MaxRetries} retries",
                        backend.WsUrl is null ? null : "socket",
                        group.Weighted ? $"weight {backend.Weight}" : null,
                        group.Fallbacks.Contains(backend.Name) ? "fallback" : null,
                    ]);
            }

            var implied =
                !config.Chain.IsShortFormat ? null
                : group.Name == GroupReader.Main ? "unmapped public methods"
                : group.Name == GroupReader.Archive ? "debug_trace*"
                : null;
            yield return "  serves "
                + List([
                    .. config
                        .Chain.Mappings.Where(mapping => mapping.Groups.Contains(group.Name))
                        .Select(mapping => mapping.Method),
                    implied,
                ]);
        }
    }

    private static string Describe(GroupConfig group) =>
        group.Strategy switch
        {
            Strategy.Fallback => "fallback",
            Strategy.Multicall => "multicall",
            _ => List([
                group.Strategy == Strategy.Consensus ? "consensus" : "consensus over op-nodes",
                $"poll {Durations.Format(group.PollInterval)}",
                $"lag up to {group.MaxBlockLag}",
                $"latency under {Durations.Format(group.MaxLatency)}",
                $"errors under {group.MaxErrorRate:0.##%}",
                group.Ha is null ? null : "head shared through Redis",
            ]),
        };

    private static string Describe(RateLimitPlan plan) =>
        List([Describe(plan.Calls, "calls"), Describe(plan.Writes, "sends"), Describe(plan.Logs, "log queries")]);

    private static string? Describe(Rate? quota, string what) =>
        quota is null ? null : $"{quota.Limit} {what} in {Durations.Format(quota.Interval)}";

    private static string List(string?[] parts) => string.Join(", ", parts.OfType<string>().DefaultIfEmpty("none"));
}
