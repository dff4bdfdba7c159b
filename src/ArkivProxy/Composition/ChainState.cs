using ArkivProxy.Arkiv;
using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Configuration;
using ArkivProxy.Fleet;
using ArkivProxy.Primitives;
using ArkivProxy.Subscriptions;
using ArkivProxy.Telemetry;
using ArkivProxy.Transactions;
using ArkivProxy.Upstream;

namespace ArkivProxy.Composition;

/// <summary>
/// What belongs to one chain and lives through reloads: its nodes, its head, its streams and filters, and the
/// transactions sent to it. It builds a <see cref="ChainSnapshot"/> for each config.
/// </summary>
internal sealed class ChainState : IDisposable
{
    private static readonly TimeSpan ChorePeriod = TimeSpan.FromMilliseconds(250);

    /// <summary>A node's operator may raise its caps on batches and log ranges without a restart that the proxy would notice.</summary>
    private static readonly TimeSpan NodeLimitTtl = TimeSpan.FromMinutes(10);

    private readonly ProcessServices _services;
    private readonly JobScope _jobs = new();
    private readonly NodeClient _nodes;
    private readonly SentTransactions _sends;
    private volatile RedisCache? _redisCache;
    private volatile ChainSnapshot? _current;

    public ChainState(ProcessServices services)
    {
        _services = services;
        _nodes = new NodeClient(services);
        Fleet = new NodeFleet(_nodes, services);
        _sends = new SentTransactions(services.Clock, Fleet.Coordinator.Blocks);
        Fleet.Coordinator.ChainMoved += _sends.OnChainMoved;
        Feeds = new Feeds(() => Current.Services, services);
        Filters = new Filters(Feeds, services.Clock);
        EntityPlanner = new EntityPlanner(EntityIndexes);
    }

    /// <summary>The config in force. There is none before the first <see cref="ApplyAsync"/>.</summary>
    public ChainSnapshot Current => _current!;

    public NodeFleet Fleet { get; }

    public Feeds Feeds { get; }

    public Filters Filters { get; }

    public EntityIndexes EntityIndexes { get; } = new();

    public EntityPlanner EntityPlanner { get; }

    /// <summary>Puts a config in force. Only one call may run at a time.</summary>
    public async Task<ChainSnapshot> ApplyAsync(ChainConfig config, ProcessParts process)
    {
        var server = process.Config.Server;
        var graceTime = _current?.Services.Server.Timeout ?? TimeSpan.Zero;
        _nodes.Gate = process.Gate;
        var router = await Fleet.ApplyAsync(config, process.Config.RateLimit.ByMethod.Keys, graceTime);

        Filters.Store = process.Redis?.Filters;
        _redisCache = process.Config.Cache is null ? null : process.Redis?.Cache;
        var callServices = new CallServices(_services)
        {
            Server = server,
            Router = router,
            Planner = new Planner(_sends, EntityPlanner),
            Reads = new SharedReads(process.Cache, _redisCache, process.InFlightReads, _services),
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

    public void Dispose()
    {
        _jobs.Dispose();
        Fleet.Dispose();
    }

    private Pipeline BuildPipeline(ChainConfig config, ProcessParts process)
    {
        var server = process.Config.Server;
        var checks = new TransactionChecks(config.Transactions, process.Limits, process.ServiceClient, _services);
        var admission = new Admission(process.Limits, checks, process.Config.RateLimit.ExemptAccounts);
        var recorder = new ExchangeRecorder(server, _services);
        return new Pipeline(server, process.PendingCalls, admission, Filters, recorder, _services.Log);
    }

    private void StartChores()
    {
        var stop = _jobs.Token;
        var probes = new IndexProbes(EntityIndexes, _nodes, _services.Clock);
        _services.Every(TimeSpan.FromSeconds(1), "sent transactions", _sends.Sweep, stop);
        _services.Every(NodeLimitTtl, "node limits", ForgetNodeLimits, stop);
        _services.Every(ChorePeriod, "filters", () => Filters.TendAsync(Current.Router), stop);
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
