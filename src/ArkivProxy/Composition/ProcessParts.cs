using ArkivProxy.Caching;
using ArkivProxy.Clients;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Transactions;
using ArkivProxy.Upstream;

namespace ArkivProxy.Composition;

/// <summary>What all chains of a process use together under one config.</summary>
internal sealed record ProcessParts
{
    public required ProxyConfig Config { get; init; }

    public required Limits Limits { get; init; }

    public required StripedLimit PendingCalls { get; init; }

    /// <summary>Null unless <c>max_concurrent_rpcs</c> is set.</summary>
    public required CallGate? Gate { get; init; }

    public required ResponseCache Cache { get; init; }

    public required InFlightReads InFlightReads { get; init; }

    public required ServiceClient ServiceClient { get; init; }

    public required SharedState? Redis { get; init; }
}
