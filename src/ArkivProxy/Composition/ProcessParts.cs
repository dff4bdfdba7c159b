using ArkivProxy.Caching;
using ArkivProxy.Clients;
using ArkivProxy.Clients.Usage;
using ArkivProxy.Configuration;
using ArkivProxy.Transactions;

namespace ArkivProxy.Composition;

/// <summary>What all chains of a process use together under one config.</summary>
internal sealed record ProcessParts
{
    public required ProxyConfig Config { get; init; }

    public required Limits Limits { get; init; }

    public required Quotas Quotas { get; init; }

    public required Drains Drains { get; init; }

    public required ResponseCache Cache { get; init; }

    public required ServiceClient ServiceClient { get; init; }

    public required SharedState? Redis { get; init; }
}
