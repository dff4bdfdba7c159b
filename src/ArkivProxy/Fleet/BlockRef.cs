using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

internal readonly record struct BlockRef(long Number, Hash32 Hash);
