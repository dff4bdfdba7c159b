using ArkivProxy.Arkiv;
using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Calls.History;
using ArkivProxy.Configuration;
using ArkivProxy.Fleet;
using ArkivProxy.Primitives;
using ArkivProxy.Reads.Logs;
using ArkivProxy.Subscriptions;
using ArkivProxy.Telemetry;
using ArkivProxy.Transactions;
using ArkivProxy.Upstream;

namespace ArkivProxy.Composition;

/// <summary>
/// What belongs to one chain and lives through reloads: its nodes, its head, its streams and filters, and the
/// transactions sent to it. It builds a <see cref="ChainSnapshot"/> for each config. The bounds on work in progress
/// are here too, so that a chain whose nodes hang takes no room from another.
/// </summary>
internal sealed class ChainState : IDisposable
{
    private static readonly TimeSpan ChorePeriod = TimeSpan.FromMilliseconds(250);

    /// <summary>A node's operator may raise its caps on batches and log ranges without a restart that the proxy would notice.</summary>
    private static readonly TimeSpan NodeLimitTtl = TimeSpan.FromMinutes(10);

    private readonly ProcessServices _services;
    private readonly JobScope _jobs = new();
    private readonly JobScope _inService = new();
    private readonly InFlightReads _inFlightReads = new();
    private readonly NodeClient _nodes;
    private readonly SentTransactions _sends;
    private readonly SendPlanner _sendPlanner;
    private volatile RedisCache? _redisCache;
    private volatile ChainSnapshot? _current;

    /// <param name="services">The chain's own, which end with it.</param>
    public ChainState(ProcessServices services)
    {
        _services = services;
        _nodes = new NodeClient(services);
        Fleet = new NodeFleet(_nodes, services);
        _sends = new SentTransactions(services.Clock, Fleet.Coordinator.Blocks, services.Buffers);
        _sendPlanner = new SendPlanner(_sends, new PollsAfterSends(services, _jobs.Token));
        Fleet.Coordinator.ChainMoved += _sends.OnChainMoved;
        HeldLogs = new HeldLogsByGroup(() => Current.Services, services);
        Feeds = new Feeds(HeldLogs, () => Current.Services, services);
        Filters = new Filters(Feeds, services.Clock);
        EntityPlanner = new EntityPlanner(EntityIndexes);
    }

    /// <summary>The config in force. There is none before the first <see cref="ApplyAsync"/>.</summary>
    public ChainSnapshot Current => _current!;

    /// <summary>Null in a file without <c>[chains]</c>.</summary>
    public string? Name => _services.ChainName;

    public ProcessServices Services => _services;

    /// <summary>Fires when a reload has removed the chain.</summary>
    public CancellationToken Retired => _inService.Token;

    public PendingCalls PendingCalls { get; } = new();

    public PerClientCaps Subscriptions { get; } = new();

    /// <summary>Null unless both the cache and Redis are on.</summary>
    public RedisCache? RedisCache => _redisCache;

    public NodeFleet Fleet { get; }

    public HeldLogsByGroup HeldLogs { get; }

    public Feeds Feeds { get; }

    public Filters Filters { get; }

    public EntityIndexes EntityIndexes { get; } = new();

    public EntityPlanner EntityPlanner { get; }

    /// <summary>Puts a config in force. Only one call may run at a time.</summary>
    public async Task<ChainSnapshot> ApplyAsync(ChainConfig config, ProcessParts process)
    {
        var server = process.Config.Server;
        var graceTime = _current?.Services.Server.Timeout ?? TimeSpan.Zero;
        ConfigureGate(server.MaxConcurrentRpcs);
        var router = await Fleet.ApplyAsync(config, process.Config.RateLimit.ByMethod.Keys, graceTime);
        process.Drains.ApplyTo(this);

        var stores = process.Redis?.StoresOf(_services);
        Filters.Store = stores?.Filters;
        _redisCache = process.Config.Cache is null ? null : stores?.Cache;
        var callServices = new CallServices(_services)
        {
            Server = server,
            Router = router,
            Planner = new Planner(_sends, _sendPlanner, EntityPlanner, HeldLogs),
            Reads = new SharedReads(process.Cache, _redisCache, _inFlightReads, _services),
            Nodes = _nodes,
            RecentBlocks = Fleet.Coordinator.Blocks,
        };

        var isFirst = _current is null;
        _current = new ChainSnapshot(config, this, callServices, BuildPipeline(config, process));
        if (isFirst)
        {
            StartChores();
        }

        return _current;
    }

    /// <summary>Closes the chain's sockets, and takes it out of the metrics and the status. Calls in flight go on.</summary>
    public void Retire()
    {
        _inService.Dispose();
        _services.Dispose();
    }

    public void Dispose()
    {
        Retire();
        _jobs.Dispose();
        Filters.DropAll();
        Fleet.Dispose();
        _sends.Close();
    }

    private void ConfigureGate(int? limit)
    {
        // An unchanged gate is kept, because calls are queued on it.
        if (_nodes.Gate?.Limit != limit)
        {
            _nodes.Gate = limit is null ? null : new CallGate(limit.Value);
        }
    }

    private Pipeline BuildPipeline(ChainConfig config, ProcessParts process)
    {
        var server = process.Config.Server;
        var checks = new TransactionChecks(config.Transactions, process.Limits, process.ServiceClient, _services);
        var admission = new Admission(process.Limits, checks, process.Config.RateLimit.ExemptAccounts);
        var plans = new PlanGate(process.Quotas, Name);
        var recorder = new ExchangeRecorder(server, _services);
        return new Pipeline(server, PendingCalls, plans, admission, Filters, recorder, _services.Log);
    }

    private void StartChores()
    {
        var stop = _jobs.Token;
        var probes = new IndexProbes(EntityIndexes, _nodes, _services.Clock);
        var resender = new Resender(_sends, _services, stop);
        _services.Every(TimeSpan.FromSeconds(1), "sent transactions", _sends.Sweep, stop);
        _services.Every(Resender.Period, "resends", () => resender.StartDueAsync(Current.Services), stop);
        _services.Every(NodeLimitTtl, "node limits", ForgetNodeLimits, stop);
        _services.Every(ChorePeriod, "filters", () => Filters.TendAsync(Current.Router), stop);
        _services.Every(ChorePeriod, "node history", () => Capabilities.Tend(Current.Services), stop);
        _services.Every(ChorePeriod, "dialects", () => probes.Detect(Current.EntityGroups), stop);
        _services.Every(IndexProbes.Period, "index probes", () => probes.ProbeAsync(Current.EntityGroups), stop);
        _services.Every(ChorePeriod / 2, "chain identity", IdentifyChainAsync, stop);
    }

    private void ForgetNodeLimits()
    {
        foreach (var backend in Fleet.Backends.Values)
        {
            backend.Traits.ForgetLimits();
        }
    }

    private Task IdentifyChainAsync() =>
        _redisCache?.IdentifyAsync(Current.Router.Groups.Values, _nodes) ?? Task.CompletedTask;
}
