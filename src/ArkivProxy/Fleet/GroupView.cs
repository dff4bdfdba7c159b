using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>One group's snapshot: the chain, and who can serve it. The request path reads it without a lock.</summary>
/// <param name="Chain">Null in a group without consensus, and before the first head.</param>
internal sealed record GroupView(ChainView? Chain, MemberStatus[] Statuses)
{
    /// <summary>The view of a group about which nothing is known yet.</summary>
    public static readonly GroupView Unsettled = new(null, []) { IsSettled = false };

    /// <summary>Every backend has answered or failed a poll.</summary>
    public bool IsSettled { get; init; } = true;

    /// <summary>No branch has a majority of the voters, or all of them have left the head's chain.</summary>
    public bool IsSplit { get; init; }

    /// <summary>The nodes that should choose the head have fallen behind, and fallbacks or a later group stand in.</summary>
    public bool HasStandIn { get; init; }

    /// <summary>It can serve: a node holds the head or, without consensus, answers its probe.</summary>
    public bool IsReady { get; init; }

    /// <summary>It is known that calls would fail or wait in vain here, so a mapping's other groups go first.</summary>
    public bool IsDown { get; init; }

    /// <summary>It is down, and none of its nodes answers polls or probes.</summary>
    public bool IsSilent => IsDown && !Array.Exists(Statuses, status => status.Answers);

    /// <summary>A fallback is in reserve, or has just woken and is being polled.</summary>
    public bool HasFallbackToCome { get; init; }

    /// <summary>Null until it is set or known.</summary>
    public long? ChainId { get; init; }

    /// <summary>The highest block that a voter on the head's chain has.</summary>
    public long Highest { get; init; }

    /// <summary>Every voter has been asked for its tip since this moment.</summary>
    public TimeSpan PolledSince { get; init; }

    /// <summary>For op-nodes.</summary>
    public PinnedStatus? SyncStatus { get; init; }

    public long? LocalSafe { get; init; }

    /// <summary>The op-nodes' output roots have no majority, so the head stands.</summary>
    public bool IsHalted { get; init; }

    public bool ServesHead => Chain is { } chain && Array.Exists(Statuses, status => status.Holds >= chain.Head);

    /// <summary>The members that a call to every node goes to: none that is drained, asleep or on another chain.</summary>
    public IEnumerable<Member> ReachableMembers =>
        Statuses
            .Where(status => status.Holds != MemberStatus.HoldsNothing || status.Answers)
            .Select(status => status.Member)
            .Where(member => !member.Backend.IsDrained);

    public long HeldBy(Member member)
    {
        foreach (var status in Statuses)
        {
            if (status.Member == member)
            {
                return status.Holds;
            }
        }

        return MemberStatus.HoldsNothing;
    }
}
