namespace ArkivProxy.Fleet.Polling;

/// <summary>
/// A backend in two groups has a poller in each. This finds the one of the leading group, from which the other may borrow
/// what it would otherwise ask the node a second time.
/// </summary>
internal sealed class LeadersTwin(NodePoller node, GroupTracker tracker, PollSchedule schedule)
{
    /// <summary>The twin, if it knows all that this group needs beside the tip.</summary>
    public NodePoller? Find()
    {
        var leader = tracker.Leader;
        var asksAlike =
            leader != tracker
            && leader.Config.PollInterval <= tracker.Config.PollInterval
            && leader.Config.Preconfirmations == tracker.Config.Preconfirmations
            && !tracker.IsOpNodes
            && !tracker.ExpectsRewind;
        if (!asksAlike || !node.Answers)
        {
            return null;
        }

        return leader.Pollers.FirstOrDefault(twin => twin.Member.Backend == node.Member.Backend && twin.Answers);
    }

    /// <summary>
    /// The twin, if even its tip will do. That is so for a sound node whose calls are paid for, until a call needs a look.
    /// </summary>
    public NodePoller? LenderOfTip()
    {
        var backend = node.Member.Backend.Config;
        var isPaidFor = backend.IsMetered || backend.MaxCallsPerSecond is not null;
        if (!isPaidFor || schedule.WasAskedFor)
        {
            return null;
        }

        if (Find() is not { IsOverdue: false, IsFrozenOrThrottled: false, Report.Tip.Ref: var tip } twin)
        {
            return null;
        }

        // A look of this group's own may have seen more than the leader's last poll.
        var ownTip = node.Report!.Tip.Ref;
        return tip == ownTip || tip.Number > ownTip.Number ? twin : null;
    }
}
