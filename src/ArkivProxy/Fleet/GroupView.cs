using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>One group's snapshot: the chain, and who can serve it. The request path reads it without a lock.</summary>
/// <param name="Chain">Null in a group without consensus, and before the first head.</param>
internal sealed record GroupView(ChainView? Chain, MemberStatus[] Statuses)
{
    /// <summary>Every backend has answered or failed a poll.</summary>
    public bool IsSettled { get; init; } = true;

    public bool IsSplit { get; init; }

    /// <summary>The highest block that a voter on the head's chain has.</summary>
    public long Highest { get; init; }

    /// <summary>Every voter has been asked for its tip since this moment.</summary>
    public TimeSpan PolledSince { get; init; }

    /// <summary>For op-nodes.</summary>
    public PinnedStatus? SyncStatus { get; init; }

    public long? LocalSafe { get; init; }

    public bool IsHalted { get; init; }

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

    public bool ServesHead => Chain is { } chain && Array.Exists(Statuses, status => status.Holds >= chain.Head);
}
