using ArkivProxy.Fleet;

namespace ArkivProxy.Caching;

/// <summary>
/// When an answer was true. Entries are not invalidated as the chain moves: each hit is checked against the caller's view.
/// </summary>
/// <param name="Block">The block that the answer belongs to, or the head at which it was read.</param>
/// <param name="Condition">What else must stay true for an answer that holds until the next head.</param>
internal readonly record struct Validity(
    CacheLifetime CacheLifetime,
    long Epoch,
    long Generation,
    long Block,
    Func<bool>? Condition = null
)
{
    public static Validity Of(CacheLifetime lifetime, ChainView? chain, long block, Func<bool>? condition)
    {
        var ownBlock = lifetime == CacheLifetime.UntilNextHead ? chain!.Head : block;
        return new Validity(lifetime, chain?.Epoch ?? 0, chain?.Generation ?? 0, ownBlock, condition);
    }

    public bool HoldsAt(ChainView? chain) =>
        CacheLifetime switch
        {
            CacheLifetime.Fixed => IsVisibleAt(chain),
            CacheLifetime.WhileCanonical => chain is not null && chain.Keeps(Epoch, Block),
            _ => IsAtHeadOf(chain) && Condition?.Invoke() != false,
        };

    /// <summary>A block above the caller's head stays hidden, unless it was shown before a reorg.</summary>
    private bool IsVisibleAt(ChainView? chain)
    {
        if (Generation != (chain?.Generation ?? 0))
        {
            return false;
        }

        return chain is null || Block <= chain.Head || Epoch != chain.Epoch;
    }

    private bool IsAtHeadOf(ChainView? chain) => chain is not null && chain.Epoch == Epoch && chain.Head == Block;
}
