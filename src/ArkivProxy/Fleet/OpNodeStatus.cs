using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>What an op-node tells beyond its tip and tags.</summary>
/// <param name="Body">The whole <c>optimism_syncStatus</c> result.</param>
internal sealed record OpNodeStatus(
    Json Body,
    Hash32 UnsafeHash,
    long LocalSafe,
    long CurrentL1,
    long L1Lag,
    bool L1Stale
);
