namespace ArkivProxy.Caching;

internal enum CacheLifetime
{
    /// <summary>Neither stored nor shared with an equal call.</summary>
    None,
    UntilNextHead,
    WhileCanonical,

    /// <summary>Named by a block's hash, or constant for the chain.</summary>
    Fixed,
}
