using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>The <c>optimism_syncStatus</c> that clients are given.</summary>
internal sealed record PinnedStatus(Reply Reply, string Backend, long CurrentL1, long Unsafe);
