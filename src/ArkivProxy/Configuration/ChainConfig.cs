namespace ArkivProxy.Configuration;

/// <summary>What a config says of one chain: its nodes, and which calls go to which of them.</summary>
internal sealed record ChainConfig
{
    /// <summary>The name in <c>[chains.NAME]</c>; null in a file without that table.</summary>
    public string? Name { get; init; }

    /// <summary>The host names whose requests are for this chain, in lower case.</summary>
    public IReadOnlyList<string> Hosts { get; init; } = [];

    public required bool IsShortFormat { get; init; }

    public required IReadOnlyList<BackendConfig> Backends { get; init; }

    public required IReadOnlyList<GroupConfig> Groups { get; init; }

    public required IReadOnlyList<Mapping> Mappings { get; init; }

    /// <summary>The group for subscriptions, and for methods that only WebSockets may call.</summary>
    public required string? SocketGroup { get; init; }

    /// <summary>The methods that WebSockets may call; null for every routed method.</summary>
    public required IReadOnlySet<string>? SocketMethods { get; init; }

    /// <summary>The first that matches a method counts.</summary>
    public required IReadOnlyList<MethodTimeout> MethodTimeouts { get; init; }

    public required TransactionConfig Transactions { get; init; }

    public required GatewayConfig? Gateway { get; init; }

    /// <summary>Whether there is a group to serve WebSockets.</summary>
    public bool HasSockets => IsShortFormat || SocketGroup is not null;
}
