namespace ArkivProxy.Fleet;

/// <summary>What one poll found. Null is for what the node does not tell.</summary>
internal sealed record NodeReport(
    Header Tip,
    long? Safe,
    long? Finalized,
    bool Syncing,
    long? Peers,
    long? ChainId,
    OpNodeStatus? OpNode = null
)
{
    /// <inheritdoc cref="MemberStatus.HasFlashblocks"/>
    public bool HasFlashblocks { get; init; }
}
