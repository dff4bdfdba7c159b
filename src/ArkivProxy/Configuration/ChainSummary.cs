namespace ArkivProxy.Configuration;

/// <summary>What <c>check</c> prints of one chain: its groups, their backends, and the methods that they serve.</summary>
internal static class ChainSummary
{
    public static IEnumerable<string> Lines(ChainConfig chain)
    {
        if (chain.Name is null)
        {
            return GroupLines(chain);
        }

        var facts = ConfigSummary.Join([
            $"path /{chain.Name}",
            .. chain.Hosts.Select(host => $"host {host}"),
            $"{FormatOf(chain)} format",
            If(!chain.HasSockets, "no sockets"),
            If(chain.Gateway is not null, "gateway"),
        ]);
        return [$"chain {chain.Name}: {facts}", .. GroupLines(chain).Select(line => $"  {line}")];
    }

    public static string FormatOf(ChainConfig chain) => chain.IsShortFormat ? "short" : "proxyd";

    private static IEnumerable<string> GroupLines(ChainConfig chain)
    {
        foreach (var group in chain.Groups)
        {
            yield return $"group {group.Name}: {Describe(group)}";
            foreach (var name in group.Backends)
            {
                var backend = chain.Backends.First(known => known.Name == name);
                yield return $"  backend {name}: {Describe(backend, group)}";
            }

            yield return $"  serves {DescribeMethods(chain, group)}";
        }
    }

    private static string Describe(GroupConfig group) =>
        group.Strategy switch
        {
            Strategy.Fallback => "fallback",
            Strategy.Multicall => "multicall",
            _ => DescribeConsensus(group),
        };

    private static string DescribeConsensus(GroupConfig group) =>
        ConfigSummary.Join(
            group.Strategy == Strategy.Consensus ? "consensus" : "consensus over op-nodes",
            $"poll {Durations.Format(group.PollInterval)}",
            $"lag up to {group.MaxBlockLag}",
            $"latency under {Durations.Format(group.MaxLatency)}",
            $"errors under {group.MaxErrorRate:0.##%}",
            If(group.Ha is not null, "head shared through Redis")
        );

    private static string Describe(BackendConfig backend, GroupConfig group) =>
        ConfigSummary.Join(
            $"timeout {Durations.Format(backend.Timeout)}",
            $"{backend.MaxRetries} retries",
            If(backend.WsUrl is not null, "socket"),
            If(group.Weighted, $"weight {backend.Weight}"),
            If(group.Fallbacks.Contains(backend.Name), "fallback")
        );

    private static string DescribeMethods(ChainConfig chain, GroupConfig group)
    {
        var mapped = chain.Mappings.Where(mapping => mapping.Groups.Contains(group.Name));
        return ConfigSummary.Join([
            .. mapped.Select(mapping => mapping.Method),
            If(chain.IsShortFormat && group.Name == GroupReader.Main, "unmapped public methods"),
            If(chain.IsShortFormat && group.Name == GroupReader.Archive, "debug_trace*"),
        ]);
    }

    private static string? If(bool condition, string text) => condition ? text : null;
}
