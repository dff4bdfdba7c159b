using ArkivProxy.Fleet;

namespace ArkivProxy.Subscriptions;

/// <summary>The way from a block towards the head.</summary>
/// <param name="Fork">The last block that stays.</param>
/// <param name="Left">The blocks that a reorg has taken, oldest first.</param>
/// <param name="Entered">The blocks after the fork, oldest first.</param>
internal sealed record BlockPath(BlockRef Fork, List<BlockRef> Left, List<BlockRef> Entered)
{
    public bool IsEmpty => Left.Count == 0 && Entered.Count == 0;
}
