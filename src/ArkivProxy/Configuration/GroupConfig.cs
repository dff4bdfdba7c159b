namespace ArkivProxy.Configuration;

/// <summary>A set of backends that serve the same methods, and how calls are spread over them.</summary>
internal sealed record GroupConfig
{
    public required string Name { get; init; }

    public required IReadOnlyList<string> Backends { get; init; }

    public required IReadOnlyList<string> Fallbacks { get; init; }

    public required Strategy Strategy { get; init; }

    public required bool Weighted { get; init; }

    public required bool MulticallErrorCheck { get; init; }

    public required long? MaxBlockRange { get; init; }

    public required TimeSpan HeadWait { get; init; }

    public required TimeSpan? HedgeAfter { get; init; }

    public required bool MergeCalls { get; init; }

    /// <summary>Whether a block's logs must make up its bloom.</summary>
    public required bool CheckLogs { get; init; }

    public required long MaxHeldLogBytes { get; init; }

    /// <summary>The widest range whose logs are rebuilt from receipts; 0 for none.</summary>
    public required long MaxRebuiltBlocks { get; init; }

    /// <summary>Clients are shown flashblocks: receipts and pending state from the block that is being built.</summary>
    public required bool Preconfirmations { get; init; }

    public required long? ChainId { get; init; }

    public required TimeSpan PollInterval { get; init; }

    public required TimeSpan BanPeriod { get; init; }

    public required TimeSpan MaxUpdateThreshold { get; init; }

    public required long MaxBlockLag { get; init; }

    public required long MinPeerCount { get; init; }

    public required TimeSpan MaxLatency { get; init; }

    public required TimeSpan DegradedLatency { get; init; }

    public required double MaxErrorRate { get; init; }

    public required OpNodeConfig OpNode { get; init; }

    public required HaConfig? Ha { get; init; }

    public bool HasConsensus => Strategy is Strategy.Consensus or Strategy.ConsensusLayer;
}
