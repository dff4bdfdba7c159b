using ArkivProxy.Fleet.Polling;
using ArkivProxy.Primitives;

namespace ArkivProxy.Fleet;

/// <summary>Decides when a group's fallbacks are polled, when they vote, and when they alone choose the head.</summary>
internal sealed class FallbackRule(GroupTracker tracker, Clock clock)
{
    /// <summary>How long the fallbacks stay awake after a call or a poll has had trouble.</summary>
    private static readonly TimeSpan WakeTime = TimeSpan.FromSeconds(10);

    private readonly StallWatch _primaries = new();
    private TimeSpan _neededUntil;
    private TimeSpan _watchedUntil;

    public FallbackRole Role { get; private set; } = FallbackRole.Voting;

    /// <summary>Has them take calls from the next view on. Any thread may call this.</summary>
    public void NeedForAWhile() => _neededUntil = clock.Now + WakeTime;

    public void WatchForAWhile() => _watchedUntil = clock.Now + WakeTime;

    public bool IsFallback(NodePoller node) => tracker.Config.Fallbacks.Contains(node.Member.Name);

    /// <summary>Whether it is a fallback that takes no part in the group for now.</summary>
    public bool IsInReserve(NodePoller node) => Role is FallbackRole.Asleep or FallbackRole.Watched && IsFallback(node);

    /// <summary>Whether it is a fallback that takes calls, but has no vote.</summary>
    public bool IsAssisting(NodePoller node) => Role == FallbackRole.Assisting && IsFallback(node);

    /// <summary>Whether it is a fallback that could serve once it has been woken and polled.</summary>
    public bool IsYetToCome(NodePoller node) => IsInReserve(node) || (IsFallback(node) && !node.HasPolled);

    public bool IsStalledPrimary(NodePoller node) => Role == FallbackRole.Leading && !IsFallback(node);

    /// <summary>Gives the lead to the fallbacks, or back to the primaries. This comes before the choice of a head.</summary>
    public void PassLead(Head? head)
    {
        if (head is null || tracker.Config.Fallbacks.Count == 0)
        {
            Role = FallbackRole.Voting;
            return;
        }

        var primaries = SetOf(tracker.Pollers.Where(node => !IsFallback(node)), head);
        var fallbacks = SetOf(tracker.Pollers.Where(IsFallback), head);
        _primaries.Observe(primaries, fallbacks, head.Branch, tracker.Config.MaxUpdateThreshold, clock.Now);
        if (_primaries.IsStalled)
        {
            Role = FallbackRole.Leading;
        }
        else if (Role == FallbackRole.Leading && !IsStillAhead(fallbacks, primaries, head.Branch))
        {
            Role = FallbackRole.Voting;
        }
    }

    /// <summary>Wakes the fallbacks or puts them to sleep, by what the primaries can serve in this view.</summary>
    public void WakeOrSleep(GroupView view)
    {
        if (Role != FallbackRole.Leading)
        {
            Role = RoleBesidePrimaries(view);
        }

        foreach (var node in tracker.Pollers)
        {
            node.SetAsleep(Role == FallbackRole.Asleep && IsFallback(node));
        }
    }

    private static bool IsStillAhead(NodeSet fallbacks, NodeSet primaries, Branch head) =>
        fallbacks.Agreed?.Height > primaries.Agreed?.Height && !HeadRule.IsOnFork(fallbacks.Agreed!, head);

    private NodeSet SetOf(IEnumerable<NodePoller> nodes, Head head)
    {
        var ballots = nodes
            .Where(node => node.Answers)
            .Select(node => tracker.BallotOf(node, tracker.WhyUnfit(node) is null));
        return new NodeSet(ballots, head, tracker.Electorate, clock.Now);
    }

    private FallbackRole RoleBesidePrimaries(GroupView view)
    {
        var now = clock.Now;
        if (!Array.Exists(view.Statuses, IsServingPrimary))
        {
            return FallbackRole.Voting;
        }

        if (now < _neededUntil)
        {
            return FallbackRole.Assisting;
        }

        return _primaries.HasStoodStill || now < _watchedUntil ? FallbackRole.Watched : FallbackRole.Asleep;

        // A primary that has yet to be asked neither wakes the fallbacks nor puts them to sleep.
        bool HasHead(MemberStatus status) =>
            Role == FallbackRole.Voting ? status.Holds >= view.Chain?.Head : status.MayHoldHead;

        bool IsServingPrimary(MemberStatus status) =>
            status.InPool
            && HasHead(status)
            && tracker.Pollers.Any(node =>
                node.Member == status.Member && !IsFallback(node) && !node.IsFrozenOrThrottled
            );
    }
}
