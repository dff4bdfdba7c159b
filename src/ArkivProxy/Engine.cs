using ArkivProxy.Arkiv;
using ArkivProxy.Caching;
using ArkivProxy.Configuration;
using ArkivProxy.Consensus;
using ArkivProxy.RateLimiting;
using ArkivProxy.Redis;
using ArkivProxy.Routing;
using ArkivProxy.Subscriptions;
using ArkivProxy.Transactions;
using ArkivProxy.Upstream;

namespace ArkivProxy;

/// <summary>The proxy without its listeners: owns all state that lives through reloads, and builds a <see cref="Runtime"/> over it for each config.</summary>
internal sealed class Engine : IDisposable
{
    private static readonly TimeSpan RedisPatience = TimeSpan.FromSeconds(5);

    private readonly Services _services;
    private readonly Lifespan _life = new();
    private readonly Clusters _clusters = new();
    private readonly Coordinator _coordinator;
    private readonly NodeClient _nodes;
    private readonly ServiceClient _serviceClient;
    private readonly StripedQuota _pendingCalls = new();
    private readonly Flights _flights = new();
    private readonly Counters _counters;
    private readonly SentTransactions _sent;
    private readonly Holdings _subscriptions = new();
    private readonly Filters _filters;
    private Dictionary<string, Backend> _backends = [];
    private volatile Runtime? _current;

    public Engine(Services services)
    {
        var clock = services.Clock;
        (_services, _coordinator, _nodes, _serviceClient) = (services, new(services), new(services), new(clock));
        (Cache, _counters, _sent, _filters) = (new(clock), new(clock), new(clock, _coordinator.Blocks), new(clock));
        _coordinator.ChainMoved += _sent.OnChainMoved;
    }

    public Runtime Current => _current!;

    public MemoryCache Cache { get; }

    public SharedState? Redis { get; private set; }

    /// <summary>Only one may run at a time.</summary>
    public async Task ApplyAsync(ProxyConfig config)
    {
        await _clusters.ApplyAsync(config);
        var (old, oldBackends, oldRedis) = (_current, _backends, Redis);
        (_services.Log.Level, _services.Buffers.Limit, Cache.Config) = (config.Server.LogLevel, config.Server.MaxBufferedBytes, config.Cache);
        _nodes.Gate = config.Server.MaxConcurrentRpcs is not { } limit ? null : _nodes.Gate?.Limit == limit ? _nodes.Gate : new(limit);
        Redis = config.Redis is null ? null : oldRedis?.Config == config.Redis ? oldRedis : new(config.Redis, _services);
        await _services.Clock.WaitAsync(Redis?.Link.FirstAttempt ?? Task.CompletedTask, RedisPatience);
        _backends = config.Backends.ToDictionary(backend => backend.Name, KeepOrCreate);

        var groups = KeepOrCreateGroups(config, old);
        var limits = new Limits(config.RateLimit, _counters, config.RateLimit.UseRedis ? Redis?.Quotas : null);
        var next = new Runtime(config, groups)
        {
            Services = _services,
            Nodes = _nodes,
            PendingCalls = _pendingCalls,
            Reads = new(Cache, Redis?.Cache, _flights, _services),
            Limits = limits,
            Transactions = new(config.Transactions, limits, _serviceClient, _services),
            Sent = _sent,
            RecentBlocks = _coordinator.Blocks,
            Feeds = groups.Values.ToDictionary(group => group, group => old?.Feeds.GetValueOrDefault(group) ?? new(group, () => Current, _services)),
            Subscriptions = _subscriptions,
            Filters = _filters,
            FilterStore = Redis?.Filters,
        };
        _coordinator.Deputies = [.. next.HeadGroups.Select(group => groups.First(named => named.Value == group).Key)];
        _coordinator.Precedence = [.. _coordinator.Deputies, .. config.Groups.Select(group => group.Name)];
        foreach (var group in config.Groups.OrderBy(group => groups[group.Name] != next.MainGroup))
        {
            groups[group.Name].Configure(group, group.Backends.Select(name => _backends[name]));
        }

        _current = next;
        if (old is null)
        {
            StartChores();
            return;
        }

        // Calls in flight still use what the old config had.
        IDisposable?[] retired = [.. old.Groups.Values.Except(groups.Values), .. oldBackends.Values.Except(_backends.Values), oldRedis == Redis ? null : oldRedis];
        _ = RetireAsync(retired, old.Config.Server.Timeout);
    }

    public void Dispose()
    {
        _life.Dispose();
        IDisposable?[] owned = [.. _current?.Groups.Values ?? [], .. _backends.Values, Redis, _serviceClient, _clusters];
        Array.ForEach(owned, part => part?.Dispose());
    }

    private async Task RetireAsync(IDisposable?[] parts, TimeSpan after)
    {
        await _services.Clock.SleepAsync(after, _life.Token);
        Array.ForEach(parts, part => part?.Dispose());
    }

    /// <summary>A new name over backends of a group that has gone is that group renamed. The most alike are paired first.</summary>
    private Dictionary<string, Group> KeepOrCreateGroups(ProxyConfig config, Runtime? old)
    {
        var pairs =
            from next in config.Groups
            from known in old?.Groups.Values ?? []
            let shared = known.Members.Count(member => next.Backends.Contains(member.Name) && _backends[member.Name] == member.Backend)
            where next.Name == known.Name || shared > 0
            orderby next.Name == known.Name descending, (double)shared / (next.Backends.Count + known.Members.Length) descending
            select (next.Name, Group: known);
        var kept = new Dictionary<string, Group>();
        foreach (var (name, group) in pairs.Where(pair => !kept.ContainsValue(pair.Group)))
        {
            kept.TryAdd(name, group);
        }

        return config.Groups.ToDictionary(group => group.Name, group => kept.GetValueOrDefault(group.Name) ?? new(group, _services, _clusters, _coordinator, _nodes));
    }

    private Backend KeepOrCreate(BackendConfig config)
    {
        if (!_backends.TryGetValue(config.Name, out var known) || known.Config.RpcUrl?.OriginalString != config.RpcUrl?.OriginalString)
        {
            return new(config, _services);
        }

        known.Configure(config);
        return known;
    }

    private void StartChores()
    {
        var (quarter, probes) = (TimeSpan.FromMilliseconds(250), new IndexProbes(_nodes, _services.Clock));
        _services.Every(4 * quarter, "cache", Cache.Sweep, _life.Token);
        _services.Every(4 * quarter, "sent transactions", _sent.Sweep, _life.Token);
        _services.Every(TimeSpan.FromMinutes(1), "limits", _counters.StartTrimming, _life.Token);
        _services.Every(TimeSpan.FromMinutes(10), "log range caps", () => _backends.Values.ToList().ForEach(backend => backend.Quirks.LogRangeCap = long.MaxValue), _life.Token);
        _services.Every(quarter, "filters", () => _filters.TendAsync(Current), _life.Token);
        _services.Every(quarter, "dialects", () => probes.Detect(Current.EntityGroups), _life.Token);
        _services.Every(IndexProbes.Period, "index probes", () => probes.ProbeAsync(Current.EntityGroups), _life.Token);
        _services.Every(quarter / 2, "chain identity", () => Cache.Config is null ? Task.CompletedTask : Redis?.Cache.IdentifyAsync(Current.Groups.Values, _nodes) ?? Task.CompletedTask, _life.Token);
    }
}
