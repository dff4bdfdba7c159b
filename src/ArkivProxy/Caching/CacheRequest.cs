using ArkivProxy.Fleet;
using ArkivProxy.Primitives;

namespace ArkivProxy.Caching;

/// <summary>A read as the caches see it.</summary>
/// <param name="Body">The pinned call.</param>
/// <param name="Chain">The caller's view; null in a group without consensus.</param>
internal readonly record struct CacheRequest(
    Group Group,
    Label Method,
    byte[] Body,
    CacheLifetime Lifetime,
    ChainView? Chain
);
