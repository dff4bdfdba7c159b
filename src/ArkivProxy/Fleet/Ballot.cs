namespace ArkivProxy.Fleet;

/// <summary>What one node last reported.</summary>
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
    /// <summary>How far its branch is known to be what it seems. Stand-in hashes seem to extend any chain until an audit has looked.</summary>
    public long Proven { get; init; } = long.MaxValue;
}
