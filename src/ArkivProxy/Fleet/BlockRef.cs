using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>Names one block.</summary>
internal readonly record struct BlockRef(long Number, Hash32 Hash);
