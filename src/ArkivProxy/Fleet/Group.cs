using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>A named set of backends. It lives through reloads, and with it its head, its subscribers and its filters.</summary>
internal sealed class Group : IDisposable
{
    private readonly ProcessServices _services;
    private readonly Clusters _clusters;
    private readonly Coordinator _coordinator;
    private readonly NodeClient _client;
    private readonly HealthPublisher _health;
    private readonly Lock _lock = new();
    private readonly JobScope _jobs = new();
    private volatile GroupView _view = GroupView.Unsettled;
    private volatile GroupTracker? _consensus;
    private volatile GroupTracker? _streamTracker;
    private PlainGroupHealth? _plainHealth;

    public Group(
        GroupConfig config,
        ProcessServices services,
        Clusters clusters,
        Coordinator coordinator,
        NodeClient client
    )
    {
        _services = services;
        _clusters = clusters;
        _coordinator = coordinator;
        _client = client;
        _health = new HealthPublisher(services.Events);
        Balancer = clusters.BalancerOf(config.Name);
        Config = config;
        Label = Label.Of(config.Name);
        Merger = new CallMerger(client, services.Clock);
    }

    public string Name => Config.Name;

    /// <summary>Unique among all chains.</summary>
    public string QualifiedName => _services.Qualify(Name);

    public Label Label { get; private set; }

    public GroupConfig Config { get; private set; }

    public Member[] Members { get; private set; } = [];

    /// <summary>A group's only backend is often a provider's URL, behind which each request may reach another node.</summary>
    public bool MayBeOneBalancer => Members.Length == 1;

    public Balancer Balancer { get; private set; }

    /// <summary>The member that calls which see unsealed blocks go to, for as long as it can serve them.</summary>
    public Member? FlashblockSource { get; set; }

    /// <summary>A call has changed its chain by hand, so a block's hash no longer fixes its state.</summary>
    public bool IsDevChain { get; private set; }

    public CallMerger Merger { get; }

    public HedgeBudget Hedges { get; } = new();

    /// <summary>Cached answers belong to this. Without consensus nothing would notice that new backends are on another chain.</summary>
    public object CacheScope { get; private set; } = new();

    public CancellationToken Removed => _jobs.Token;

    public GroupView View => _view;

    /// <summary>Null in a group without consensus.</summary>
    public GroupTracker? Consensus => _consensus;

    /// <summary>In a group without consensus, the view that its subscribers are being told of, if any.</summary>
    public GroupView? StreamView => _streamTracker?.View;

    /// <summary>Read from the leading group, so that no group shows a head that is older than another's.</summary>
    public ChainView? Chain => _consensus?.Leader.View.Chain;

    /// <inheritdoc cref="GroupView.ChainId"/>
    public long? ChainId => _view.ChainId;

    /// <inheritdoc cref="GroupView.IsDown"/>
    public bool IsDown => _view.IsDown;

    /// <summary>Without consensus, ends once its first nodes have been probed.</summary>
    public Task Probed => _plainHealth?.Probed ?? Task.CompletedTask;

    /// <summary>The nodes that its streams read: its own, or while it is down, those that choose the head.</summary>
    public GroupView Sources => IsDown ? _consensus?.Leader.View ?? View : View;

    /// <summary>Its streams fetch blocks from the leader: while it is down, and also while it only lacks the head.</summary>
    public bool FetchesFromLeader => _consensus is not null && (IsDown || !_view.ServesHead);

    public void Configure(GroupConfig config, IEnumerable<Backend> backends)
    {
        lock (_lock)
        {
            Member[] members = [.. backends.Select(backend => KeepOrCreateMember(config.Name, backend))];
            var changesStrategy = config.Strategy != Config.Strategy;
            var mayChangeChain = !config.HasConsensus && !members.SequenceEqual(Members);
            if (changesStrategy || mayChangeChain || config.CheckLogs != Config.CheckLogs)
            {
                CacheScope = new object();
            }

            if (changesStrategy)
            {
                StopTracking();
            }

            var isRenamed = config.Name != Name;
            Label = Label.Of(config.Name);
            Config = config;
            Members = members;
            Balancer = _clusters.BalancerOf(config.Name);
            _streamTracker?.Configure(config, members);
            if (config.HasConsensus)
            {
                ConfigureConsensus(isRenamed);
            }
            else if (_plainHealth is null)
            {
                _plainHealth = new PlainGroupHealth(config, members, _client, _services, Publish);
            }
            else
            {
                _plainHealth.Configure(config, members);
            }
        }
    }

    /// <summary>The tracker for subscriptions and filters. A group without consensus has one only until <see cref="StopTrackingForStreams"/>.</summary>
    public GroupTracker TrackChain()
    {
        _ = _coordinator.Metering.NoteUse();
        if (_consensus is { } consensus)
        {
            return consensus;
        }

        lock (_lock)
        {
            if (_streamTracker is null)
            {
                _streamTracker = new GroupTracker(Config, _coordinator, _client, _services, publish: null);
                if (!Removed.IsCancellationRequested)
                {
                    _streamTracker.Configure(Config, Members);
                }
            }

            return _streamTracker;
        }
    }

    /// <summary>
    /// A call is served by it, though it has no consensus. That needs no head, but while a backup stands in it shows that
    /// the chain has clients, for whom the backup's tip must be followed.
    /// </summary>
    public void NotePlainCall()
    {
        if (_coordinator.PlainBackupTip != Coordinator.NoBackupTip)
        {
            _ = _coordinator.Metering.NoteUse();
        }
    }

    /// <summary>Without consensus, publishes its view anew. With consensus the coordinator does that.</summary>
    public void RefreshPlainView() => _plainHealth?.Refresh();

    /// <summary>Also leaves all of its cached answers behind.</summary>
    public void MarkAsDevChain()
    {
        IsDevChain = true;
        CacheScope = new object();
    }

    public void StopTrackingForStreams()
    {
        lock (_lock)
        {
            _streamTracker?.Dispose();
            _streamTracker = null;
        }
    }

    /// <summary>A reload has removed it. It is disposed of once its calls have ended.</summary>
    public void Retire() => _consensus?.IsRetired = true;

    public void Dispose()
    {
        _jobs.Dispose();
        StopTracking();
    }

    private Member KeepOrCreateMember(string groupName, Backend backend)
    {
        var known = Array.Find(Members, member => member.Name == backend.Name);
        return _clusters.MemberOf(groupName, backend, known);
    }

    private void ConfigureConsensus(bool isRenamed)
    {
        var tracker = _consensus ?? new GroupTracker(Config, _coordinator, _client, _services, Publish);

        // Replicas share a head under the group's name.
        if (tracker.Sharing?.Config != Config.Ha || isRenamed)
        {
            tracker.Sharing?.Dispose();
            tracker.Sharing = Config.Ha is null ? null : new HeadSharing(Config.Ha, Name, tracker, _services);
        }

        tracker.Configure(Config, Members);
        _consensus = tracker;
    }

    private void StopTracking()
    {
        _consensus?.Dispose();
        _consensus = null;
        _plainHealth?.Dispose();
        _plainHealth = null;
        StopTrackingForStreams();
    }

    private void Publish(GroupView view)
    {
        HealthPublisher.SetPreferred(view, Config);
        _view = view;
        _health.AnnounceChanges(view, Name);
    }
}
