using ArkivProxy.Caching;
using ArkivProxy.Clients;
using ArkivProxy.Configuration;
using ArkivProxy.Redis;
using ArkivProxy.Subscriptions;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Composition;

/// <summary>What replicas share through the Redis of <c>[redis]</c>.</summary>
internal sealed class SharedState : IDisposable
{
    private readonly RedisLink? _readReplica;

    public SharedState(RedisConfig config, ProcessServices services)
    {
        Link = new RedisLink(config, services);
        _readReplica = config.ReadUrl is null ? null : new RedisLink(config, services, config.ReadUrl);
        Cache = new RedisCache(Link, _readReplica ?? Link, services);
        Leases = new LeaseStore(Link, services);
        Filters = new FilterStore(Link);
    }

    public RedisLink Link { get; }

    public RedisConfig Config => Link.Config;

    public RedisCache Cache { get; }

    public LeaseStore Leases { get; }

    public FilterStore Filters { get; }

    public void Dispose()
    {
        Link.Dispose();
        _readReplica?.Dispose();
    }
}
