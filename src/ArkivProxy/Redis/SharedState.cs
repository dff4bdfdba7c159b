using ArkivProxy.Caching;
using ArkivProxy.Configuration;
using ArkivProxy.RateLimiting;
using ArkivProxy.Subscriptions;

namespace ArkivProxy.Redis;

/// <summary>What replicas share through the Redis of <c>[redis]</c>.</summary>
internal sealed class SharedState : IDisposable
{
    private readonly RedisLink? _readReplica;

    public SharedState(RedisConfig config, Services services)
    {
        (Link, _readReplica) = (new(config, services), config.ReadUrl is null ? null : new(config, services, config.ReadUrl));
        (Cache, Quotas, Filters) = (new(Link, _readReplica ?? Link, services), new(Link, services), new(Link));
    }

    public RedisLink Link { get; }

    public RedisConfig Config => Link.Config;

    public RedisCache Cache { get; }

    public QuotaStore Quotas { get; }

    public FilterStore Filters { get; }

    public void Dispose()
    {
        Link.Dispose();
        _readReplica?.Dispose();
    }
}
