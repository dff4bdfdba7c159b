namespace ArkivProxy.Caching;

/// <summary>For how long an answer stays true. The cache's ttl bounds them all.</summary>
internal enum CacheLifetime
{
    /// <summary>Neither stored nor shared with an equal call.</summary>
    None,

    /// <summary>Shared with equal calls that come while it is being fetched, but never stored.</summary>
    WhileInFlight,

    /// <summary>It describes the head, such as a gas price.</summary>
    UntilNextHead,

    /// <summary>It belongs to one block, and holds until a reorg drops that block.</summary>
    WhileCanonical,

    /// <summary>Named by a block's hash, or constant for the chain.</summary>
    Fixed,
}
