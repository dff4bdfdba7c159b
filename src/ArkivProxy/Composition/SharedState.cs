using System.Runtime.CompilerServices;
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
    private readonly ConditionalWeakTable<ProcessServices, ChainStores> _chains = [];

    public SharedState(RedisConfig config, ProcessServices services)
    {
        Link = new RedisLink(config, services);
        _readReplica = config.ReadUrl is null ? null : new RedisLink(config, services, config.ReadUrl);
        Leases = new LeaseStore(Link, services);
    }

    public RedisLink Link { get; }

    public RedisConfig Config => Link.Config;

    public LeaseStore Leases { get; }

    /// <summary>The same stores for a chain each time, so that a reload keeps what they have learned.</summary>
    public ChainStores StoresOf(ProcessServices chain) => _chains.GetValue(chain, CreateStores);

    /// <summary>A reload has replaced it, so its faults are no longer the operator's to mend.</summary>
    public void Retire()
    {
        Link.Retire();
        _readReplica?.Retire();
    }

    public void Dispose()
    {
        Link.Dispose();
        _readReplica?.Dispose();
    }

    private ChainStores CreateStores(ProcessServices chain) =>
        new ChainStores(new RedisCache(Link, _readReplica ?? Link, chain), new FilterStore(Link, chain));
}
