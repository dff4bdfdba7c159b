namespace ArkivProxy.Caching;

/// <summary>For how long an answer stays true. The cache's ttl bounds them all.</summary>
internal enum CacheLifetime
{
    /// <summary>Neither stored nor shared with an equal call.</summary>
    None,

    /// <summary>It describes the head, such as a gas price.</summary>
    UntilNextHead,

    /// <summary>It belongs to one block, and holds until a reorg drops that block.</summary>
    WhileCanonical,

    /// <summary>Named by a block's hash, or constant for the chain.</summary>
    Fixed,
}
