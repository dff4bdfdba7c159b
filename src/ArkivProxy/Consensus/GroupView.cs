using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Consensus;

/// <summary>Where one backend stands in its group.</summary>
internal sealed record Standing(Member Member)
{
    public const long HoldsNothing = -2;

    /// <summary>The highest block of the head's chain that calls may ask it for.</summary>
    public long Holds { get; init; } = HoldsNothing;

    /// <summary>Why it is not in the pool; null if it is.</summary>
    public string? Reason { get; init; }

    public bool IsVoter { get; init; }

    /// <summary>It answers polls, and has the group's chain id.</summary>
    public bool Answers { get; init; }

    /// <summary>It answers, and its tip is on the head's chain, however far behind.</summary>
    public bool IsOnChain { get; init; }

    public bool IsBanned { get; init; }

    public bool IsDegraded { get; init; }

    public bool HasOddTags { get; init; }

    public NodeReport? Report { get; init; }

    public TimeSpan? ReportedAt { get; init; }

    public TimeSpan Latency { get; init; }

    public double ErrorRate { get; init; }

    public bool InPool => Reason is null;
}

/// <summary>One group's snapshot: the chain, and who can serve it. The request path reads it without a lock.</summary>
/// <param name="Chain">Null in a group without consensus, and before the first head.</param>
internal sealed record GroupView(ChainView? Chain, Standing[] Standings)
{
    /// <summary>Every backend has answered or failed a poll.</summary>
    public bool IsSettled { get; init; } = true;

    public bool IsSplit { get; init; }

    /// <summary>The highest block that a voter on the head's chain has.</summary>
    public long Highest { get; init; }

    /// <summary>Every voter has been asked for its tip since this moment.</summary>
    public TimeSpan LookedAt { get; init; }

    /// <summary>For op-nodes.</summary>
    public PinnedStatus? SyncStatus { get; init; }

    public long? LocalSafe { get; init; }

    public bool IsHalted { get; init; }

    public long HeldBy(Member member)
    {
        foreach (var standing in Standings)
        {
            if (standing.Member == member)
            {
                return standing.Holds;
            }
        }

        return Standing.HoldsNothing;
    }

    public bool ServesHead => Chain is { } chain && Array.Exists(Standings, standing => standing.Holds >= chain.Head);
}

/// <summary>The <c>optimism_syncStatus</c> that clients are given.</summary>
internal sealed record PinnedStatus(Reply Reply, string Backend, long CurrentL1, long Unsafe);
