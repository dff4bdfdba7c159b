using ArkivProxy.Caching;
using ArkivProxy.Clients;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Transactions;

namespace ArkivProxy.Composition;

/// <summary>
/// What belongs to the process and lives through reloads: the cache, the counts of limits, and the link to Redis. It
/// builds a <see cref="ProxySnapshot"/> for each config.
/// </summary>
internal sealed class ProxyState : IDisposable
{
    private static readonly TimeSpan RedisStartTimeout = TimeSpan.FromSeconds(5);

    private readonly ProcessServices _services;
    private readonly JobScope _jobs = new();
    private readonly ServiceClient _serviceClient;
    private readonly Counters _counters;
    private readonly ChainSet _chains;
    private volatile ProxySnapshot? _current;

    public ProxyState(ProcessServices services)
    {
        _services = services;
        _serviceClient = new ServiceClient(services.Clock);
        _counters = new Counters(services.Clock);
        _chains = new ChainSet(services);
        Cache = new ResponseCache(services.Clock);

        services.Every(TimeSpan.FromSeconds(1), "cache", Cache.Sweep, _jobs.Token);
        services.Every(TimeSpan.FromMinutes(1), "limits", _counters.StartTrimming, _jobs.Token);
    }

    /// <summary>The config in force. There is none before the first <see cref="ApplyAsync"/>.</summary>
    public ProxySnapshot Current => _current!;

    public ResponseCache Cache { get; }

    public SharedState? Redis { get; private set; }

    /// <summary>Puts a config in force. Only one call may run at a time.</summary>
    public async Task ApplyAsync(ProxyConfig config)
    {
        _services.Log.Level = config.Server.LogLevel;
        _services.Buffers.Limit = config.Server.MaxBufferedBytes;
        Cache.Config = config.Cache;

        var oldRedis = Redis;
        await ConnectRedisAsync(config.Redis);

        var leases = config.RateLimit.UseRedis ? Redis?.Leases : null;
        var parts = new ProcessParts
        {
            Config = config,
            Limits = new Limits(config.RateLimit, _counters, leases, _services.Clock),
            Cache = Cache,
            ServiceClient = _serviceClient,
            Redis = Redis,
        };
        var chains = await _chains.ApplyAsync(parts);

        var old = _current;
        _current = new ProxySnapshot(config, parts.Limits, chains);
        _chains.RemoveAllBut(_current);
        if (oldRedis is not null && oldRedis != Redis)
        {
            // Calls in flight still use it.
            _ = _services.DisposeLaterAsync([oldRedis], old!.Config.Server.Timeout, _jobs.Token);
        }
    }

    public void Dispose()
    {
        _jobs.Dispose();
        _chains.Dispose();
        Redis?.Dispose();
        _serviceClient.Dispose();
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
