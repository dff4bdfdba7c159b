using ArkivProxy.Caching;
using ArkivProxy.Subscriptions;

namespace ArkivProxy.Composition;

/// <summary>What one chain keeps in the shared Redis, under keys that no other chain uses.</summary>
internal sealed record ChainStores(RedisCache Cache, FilterStore Filters);
