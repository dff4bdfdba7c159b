using ArkivProxy.Fleet;

namespace ArkivProxy.Subscriptions;

/// <summary>A block that the head's chain gained or lost.</summary>
internal readonly record struct BlockChange(BlockRef Block, bool IsRemoved);
