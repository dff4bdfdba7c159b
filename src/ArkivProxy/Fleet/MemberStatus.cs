using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>Where one backend stands in its group.</summary>
internal sealed record MemberStatus(Member Member)
{
    public const long HoldsNothing = -2;
    public const string DrainedReason = "it is drained";

    /// <summary>The highest block of the head's chain that calls may ask it for.</summary>
    public long Holds { get; init; } = HoldsNothing;

    /// <summary>
    /// It holds the head, or is likely to: it is in the pool, and the head has come from another replica or group since
    /// its last poll.
    /// </summary>
    public bool MayHoldHead { get; init; }

    /// <summary>Why it is not in the pool; null if it is.</summary>
    public string? Reason { get; init; }

    /// <summary>The cause of <see cref="Reason"/> has been logged as a fault for the operator.</summary>
    public bool HasRaisedFault { get; init; }

    public bool IsVoter { get; init; }

    /// <summary>It answers polls or probes, and has the group's chain id.</summary>
    public bool Answers { get; init; }

    /// <summary>It has given another chain id than the group's.</summary>
    public bool HasOtherChainId { get; init; }

    /// <summary>It answers, and its tip is on the head's chain, however far behind.</summary>
    public bool IsOnChain { get; init; }

    /// <summary>It failed a poll or an audit, and has not yet earned its return.</summary>
    public bool IsBanned { get; init; }

    /// <summary>It is slow, so quicker members of the pool are preferred.</summary>
    public bool IsDegraded { get; init; }

    /// <summary>Its safe or finalized block fell, or is out of order.</summary>
    public bool HasOddTags { get; init; }

    /// <summary>It receives the sequencer's partial blocks. This is looked for only in a group with <c>preconfirmations</c>.</summary>
    public bool HasFlashblocks { get; init; }

    public NodeReport? Report { get; init; }

    public TimeSpan? ReportedAt { get; init; }

    public TimeSpan Latency { get; init; }

    public double ErrorRate { get; init; }

    public bool InPool => Reason is null;
}
