namespace ArkivProxy.Fleet;

/// <summary>What one node last reported, as the head rule needs it.</summary>
/// <param name="Name">Its backend's id: a name that a reload gives to another URL is another node.</param>
/// <param name="Eligible">It answers, is not syncing, and has enough peers and the right chain id.</param>
/// <param name="StillSince">When its tip was first seen.</param>
/// <param name="HasMoved">Whether that was a move, and not just the first sight of the node.</param>
internal sealed record Ballot(
    string Name,
    Branch Branch,
    bool Eligible,
    long? Safe = null,
    long? Finalized = null,
    TimeSpan StillSince = default,
    bool HasMoved = false
)
{
    /// <summary>
    /// The highest block up to which its hashes can be trusted. An op-node's placeholder hashes match every chain, so
    /// they count only as far as an audit has checked the node.
    /// </summary>
    public long VerifiedHeight { get; init; } = long.MaxValue;

    /// <summary>When its last poll began.</summary>
    public TimeSpan PolledAt { get; init; }

    /// <summary>Its polls are held up for now, so it may have blocks beyond this branch.</summary>
    public bool IsOutOfDate { get; init; }
}
