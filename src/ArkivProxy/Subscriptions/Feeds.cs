using System.Runtime.CompilerServices;
using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.Reads.Logs;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Subscriptions;

/// <summary>The feed of each group of one chain. A feed is made when it is first needed, and ends with its group.</summary>
/// <param name="callServices">Gives those of the config that is in force.</param>
internal sealed class Feeds(HeldLogsByGroup heldLogs, Func<CallServices> callServices, ProcessServices services)
{
    private readonly ConditionalWeakTable<Group, Lazy<Feed>> _feeds = [];

    public Feed this[Group group] => _feeds.GetValue(group, Create).Value;

    /// <summary>The group whose blocks a new stream follows. Its own may lack consensus, and run ahead of the head.</summary>
    public static Group SourceOfBlocks(Call call)
    {
        var own = OwnGroupOf(call);
        var route = call.Exchange.Services.Router["eth_blockNumber"];
        var headGroups = ServingOrder.Of(route.SocketGroups.Length > 0 ? route.SocketGroups : route.Groups);
        if (own.Consensus is null && headGroups is [{ Consensus.IsOpNodes: false } withConsensus, ..])
        {
            return withConsensus;
        }

        return own;
    }

    /// <summary>A stream outlasts an outage, so one that begins in it belongs to the first group all the same.</summary>
    private static Group OwnGroupOf(Call call)
    {
        var router = call.Exchange.Services.Router;
        var first = router.MainGroup;
        var isOnlyStandIn = router.StandInFor(first) == call.Groups[0] && call.Groups.Contains(first);
        return isOnlyStandIn && first.ChainId is not null ? first : call.Groups[0];
    }

    // A feed starts jobs, so of two that race to be added only the one that is kept may be built.
    private Lazy<Feed> Create(Group group) =>
        new Lazy<Feed>(() => new Feed(group, this, heldLogs[group], callServices, services));
}
