using ArkivProxy.Consensus;
using ArkivProxy.Routing.Queries;

namespace ArkivProxy.Caching;

internal enum Lifetime
{
    /// <summary>Neither stored nor shared with an equal call.</summary>
    None,
    UntilNextHead,
    WhileCanonical,

    /// <summary>Named by a block's hash, or constant for the chain.</summary>
    Fixed,
}

/// <summary>When an answer was true. Nothing is ever invalidated: each hit is checked against the caller's own view.</summary>
internal readonly record struct Validity(Lifetime Lifetime, long Epoch, long Generation, long Block, Func<bool>? Condition = null)
{
    public static Validity Of(Query query, long block) =>
        new(query.Lifetime, query.Chain?.Epoch ?? 0, query.Chain?.Generation ?? 0, query.Lifetime == Lifetime.UntilNextHead ? query.Chain!.Head : block, query.CacheCondition);

    public bool HoldsAt(ChainView? chain) => Lifetime switch
    {
        Lifetime.Fixed => Generation == (chain?.Generation ?? 0) && (Block <= chain?.Head || Epoch != chain?.Epoch),
        Lifetime.WhileCanonical => chain is not null && chain.Keeps(Epoch, Block),
        _ => chain?.Epoch == Epoch && chain.Head == Block && Condition?.Invoke() != false,
    };
}
