using ArkivProxy.Configuration;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Fleet;

/// <summary>Passes on what a group's view says of its members: to the load balancer, and to the operator.</summary>
internal sealed class HealthPublisher(EventLog events)
{
    private MemberStatus[] _announced = [];

    /// <summary>The classes of a pool's members, best first.</summary>
    private enum MemberClass
    {
        Primary,
        DegradedPrimary,
        Fallback,
        DegradedFallback,
    }

    /// <summary>Has load spread over the best class of the pool that has a member.</summary>
    public static void SetPreferred(GroupView view, GroupConfig config)
    {
        var best = view
            .Statuses.Where(status => status.InPool)
            .Select(status => ClassOf(status, config))
            .DefaultIfEmpty()
            .Min();
        foreach (var status in view.Statuses)
        {
            status.Member.IsPreferred = status.InPool && ClassOf(status, config) == best;
        }
    }

    /// <summary>Logs each member that has joined or left the pool.</summary>
    public void AnnounceChanges(GroupView view, string groupName)
    {
        if (!view.IsSettled)
        {
            return;
        }

        foreach (var status in view.Statuses)
        {
            var before = Array.Find(_announced, old => old.Member == status.Member);
            if (before?.InPool != status.InPool)
            {
                events.Moved(groupName, status.Member.Name, status.Reason, status.HasRaisedFault);
            }
        }

        _announced = view.Statuses;
    }

    private static MemberClass ClassOf(MemberStatus status, GroupConfig config)
    {
        var isDegraded = config.HasConsensus && status.IsDegraded;
        if (config.Fallbacks.Contains(status.Member.Name))
        {
            return isDegraded ? MemberClass.DegradedFallback : MemberClass.Fallback;
        }

        return isDegraded ? MemberClass.DegradedPrimary : MemberClass.Primary;
    }
}
