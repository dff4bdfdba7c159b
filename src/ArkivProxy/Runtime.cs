using ArkivProxy.Caching;
using ArkivProxy.Configuration;
using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.RateLimiting;
using ArkivProxy.Routing;
using ArkivProxy.Subscriptions;
using ArkivProxy.Transactions;
using ArkivProxy.Upstream;

namespace ArkivProxy;

/// <summary>One config, wired to the state that outlives it. A request takes the current one and keeps it; a reload swaps in the next.</summary>
internal sealed class Runtime(ProxyConfig config, IReadOnlyDictionary<string, Group> groups)
{
    public ProxyConfig Config => config;

    public IReadOnlyDictionary<string, Group> Groups => groups;

    public Router Router { get; } = new(config, groups);

    public Gatekeeper Gatekeeper { get; } = new(config);

    public Reply NotAllowed { get; } = RpcErrors.NotAllowed(config.Server.WhitelistErrorMessage);

    public Reply BatchTooLarge { get; } = RpcErrors.BatchTooLarge(config.Server.BatchErrorMessage);

    public bool HasConsensus { get; } = config.Groups.Any(group => group.HasConsensus);

    /// <summary>The groups whose head and health are the proxy's own, in the order in which they are tried.</summary>
    public Group[] HeadGroups => Router["eth_blockNumber"].Groups is { Length: > 0 } mapped ? mapped : [groups[config.Groups[0].Name]];

    public Group MainGroup => HeadGroups[0];

    /// <summary>The groups that may be asked for entities, the gateway's first.</summary>
    public Group[] EntityGroups => field ??=
    [
        .. MethodTable.ByName.Values.Where(method => method.Kind == MethodKind.Entity).OrderBy(method => method.Name != "arkiv_query").Select(method => Router[method.Name])
            .SelectMany(route => route.Groups.Concat(route.SocketGroups)).Concat(config.Gateway is null ? [] : [MainGroup]).Distinct(),
    ];

    public required Services Services { get; init; }

    public required NodeClient Nodes { get; init; }

    public required StripedQuota PendingCalls { get; init; }

    public required SharedReads Reads { get; init; }

    public required Limits Limits { get; init; }

    public required TransactionChecks Transactions { get; init; }

    public required SentTransactions Sent { get; init; }

    public required RecentBlocks RecentBlocks { get; init; }

    public required IReadOnlyDictionary<Group, Feed> Feeds { get; init; }

    public required Holdings Subscriptions { get; init; }

    public required Filters Filters { get; init; }

    public required FilterStore? FilterStore { get; init; }

    /// <summary>The group that chooses this one's head, which may be itself.</summary>
    public Group LeaderOf(Group group) => groups.GetValueOrDefault(group.Consensus?.Leader.Config.Name ?? group.Name, group);
}
