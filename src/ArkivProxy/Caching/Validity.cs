using ArkivProxy.Fleet;

namespace ArkivProxy.Caching;

/// <summary>When an answer was true. Nothing is ever invalidated: each hit is checked against the caller's own view.</summary>
internal readonly record struct Validity(
    CacheLifetime CacheLifetime,
    long Epoch,
    long Generation,
    long Block,
    Func<bool>? Condition = null
)
{
    public static Validity Of(CacheLifetime lifetime, ChainView? chain, long block, Func<bool>? condition) =>
        new(
            lifetime,
            chain?.Epoch ?? 0,
            chain?.Generation ?? 0,
            lifetime == CacheLifetime.UntilNextHead ? chain!.Head : block,
            condition
        );

    public bool HoldsAt(ChainView? chain) =>
        CacheLifetime switch
        {
            CacheLifetime.Fixed => Generation == (chain?.Generation ?? 0)
                && (Block <= chain?.Head || Epoch != chain?.Epoch),
            CacheLifetime.WhileCanonical => chain is not null && chain.Keeps(Epoch, Block),
            _ => chain?.Epoch == Epoch && chain.Head == Block && Condition?.Invoke() != false,
        };
}
