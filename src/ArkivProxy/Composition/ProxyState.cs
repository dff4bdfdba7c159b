using ArkivProxy.Caching;
using ArkivProxy.Clients;
using ArkivProxy.Clients.State;
using ArkivProxy.Clients.Usage;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Transactions;

namespace ArkivProxy.Composition;

/// <summary>
/// What belongs to the process and lives through reloads: the cache, the counts of limits, the store of keys and
/// usage, and the link to Redis. It builds a <see cref="ProxySnapshot"/> for each config.
/// </summary>
internal sealed class ProxyState : IDisposable
{
    private static readonly TimeSpan RedisStartTimeout = TimeSpan.FromSeconds(5);

    private readonly ProcessServices _services;
    private readonly JobScope _jobs = new();
    private readonly ServiceClient _serviceClient;
    private readonly Counters _counters;
    private readonly ChainSet _chains;
    private readonly Drains _drains;
    private volatile ProxySnapshot? _current;

    public ProxyState(ProcessServices services)
    {
        _services = services;
        _serviceClient = new ServiceClient(services.Clock);
        _counters = new Counters(services.Clock);
        _chains = new ChainSet(services);
        Cache = new ResponseCache(services.Clock);
        ServiceMetrics = new ServiceMetrics(services.Registry);
        Store = new StateStore(services);
        _drains = new Drains(Store);
        Store.DrainsChanged += ApplyDrains;
        Store.CacheCleared += ForgetAnswers;

        services.Every(TimeSpan.FromSeconds(1), "cache", Cache.Sweep, _jobs.Token);
        services.Every(TimeSpan.FromMinutes(1), "limits", _counters.StartTrimming, _jobs.Token);
        services.Every(TimeSpan.FromSeconds(1), "plans", ReportMissingPlans, _jobs.Token);
    }

    /// <summary>The config in force. There is none before the first <see cref="ApplyAsync"/>.</summary>
    public ProxySnapshot Current => _current!;

    public ResponseCache Cache { get; }

    public StateStore Store { get; }

    public ServiceMetrics ServiceMetrics { get; }

    public SharedState? Redis { get; private set; }

    /// <summary>Puts a config in force. Only one call may run at a time.</summary>
    public async Task ApplyAsync(ProxyConfig config)
    {
        _services.Log.Level = config.Server.LogLevel;
        _services.Buffers.Limit = config.Server.MaxBufferedBytes;
        Cache.Config = config.Cache;

        var oldRedis = Redis;
        await ConnectRedisAsync(config.Redis);
        if (!await Store.TryUseAsync(Redis?.Link, config.StateFile))
        {
            // The keys and the usage stay where they are, so a Redis that holds them stays in use.
            Redis = oldRedis;
        }

        var leases = config.RateLimit.UseRedis ? Redis?.Leases : null;
        var parts = new ProcessParts
        {
            Config = config,
            Limits = new Limits(config.RateLimit, _counters, leases, _services.Clock),
            Quotas = new Quotas(config, Store.Usage, ServiceMetrics),
            Drains = _drains,
            Cache = Cache,
            ServiceClient = _serviceClient,
            Redis = Redis,
        };
        var chains = await _chains.ApplyAsync(parts);

        var old = _current;
        _current = new ProxySnapshot(parts, Store.Keys, chains);

        // A new chain was not told of a drain that changed while it started.
        ApplyDrains();
        _chains.RemoveAllBut(_current);
        if (oldRedis is not null && oldRedis != Redis)
        {
            // Calls in flight still use it.
            oldRedis.Retire();
            _ = _services.DisposeLaterAsync([oldRedis], old!.Config.Server.Timeout, _jobs.Token);
        }
    }

    /// <summary>Empties this replica's cache, and the logs that its chains hold.</summary>
    public void ForgetAnswers()
    {
        Cache.Clear();
        foreach (var chain in _current?.Chains ?? [])
        {
            chain.State.HeldLogs.Clear();
        }
    }

    public void Dispose()
    {
        _jobs.Dispose();
        _chains.Dispose();
        Store.Dispose();
        Redis?.Dispose();
        _serviceClient.Dispose();
    }

    private void ApplyDrains()
    {
        foreach (var chain in _current?.Chains ?? [])
        {
            _drains.ApplyTo(chain.State);
        }
    }

    private void ReportMissingPlans()
    {
        const string Subject = "keys";
        var plans = _current?.Config.RateLimit.Plans;
        var missing = Store.Keys.PlansInUse.Where(plan => plans?.ContainsKey(plan) == false).Order().ToList();
        if (missing.Count == 0)
        {
            _services.Faults.Clear(Subject);
            return;
        }

        _services.Faults.Raise(
            Subject,
            $"some are refused, as the config lacks their plan: {string.Join(", ", missing)}"
        );
    }

    private async Task ConnectRedisAsync(RedisConfig? config)
    {
        if (config is null)
        {
            Redis = null;
            return;
        }

        if (Redis?.Config != config)
        {
            Redis = new SharedState(config, _services);
        }

        await _services.Clock.WaitAsync(Redis.Link.FirstAttempt, RedisStartTimeout);
    }
}
