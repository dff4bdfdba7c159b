using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <param name="Body">The whole <c>optimism_syncStatus</c> result.</param>
internal sealed record OpNodeStatus(
    Json Body,
    Hash32 UnsafeHash,
    long LocalSafe,
    long CurrentL1,
    long L1Lag,
    bool L1Stale
);
