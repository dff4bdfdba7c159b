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

    // A feed starts jobs, so of two that race to be added only the one that is kept may be built.
    private Lazy<Feed> Create(Group group) =>
        new Lazy<Feed>(() => new Feed(group, heldLogs[group], callServices, services));
}
