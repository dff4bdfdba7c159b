using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>A named set of backends. It lives through reloads, and with it its head, its subscribers and its filters.</summary>
internal sealed class Group : IDisposable
{
    private static readonly TimeSpan TrafficCheckPeriod = TimeSpan.FromMilliseconds(250);

    private readonly ProcessServices _services;
    private readonly Clusters _clusters;
    private readonly Coordinator _coordinator;
    private readonly NodeClient _client;
    private readonly HealthPublisher _health;
    private readonly Lock _lock = new();
    private readonly JobScope _jobs = new();
    private readonly TrafficHealth _trafficHealth = new();
    private volatile GroupView _view = GroupView.Unsettled;
    private volatile GroupTracker? _consensus;
    private volatile GroupTracker? _streamTracker;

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
        services.Every(TrafficCheckPeriod, "health", JudgeByTraffic, _jobs.Token);
    }

    public string Name => Config.Name;

    public Label Label { get; private set; }

    public GroupConfig Config { get; private set; }

    public Member[] Members { get; private set; } = [];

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

    /// <summary>No node has any of the head's chain to serve.</summary>
    public bool IsDown =>
        _consensus?.View is { IsSettled: true } view
        && Array.TrueForAll(view.Statuses, status => status.Holds == MemberStatus.HoldsNothing);

    /// <summary>The nodes that its streams read: its own, or while it is down, those that choose the head.</summary>
    public GroupView Sources => IsDown ? _consensus?.Leader.View ?? View : View;

    /// <summary>A mapping's groups from the first that is not down, so that calls do not wait for those before it.</summary>
    public static Group[] FromFirstLive(Group[] groups)
    {
        if (groups.Length < 2)
        {
            return groups;
        }

        var first = Array.FindIndex(groups, group => !group.IsDown);
        return first > 0 ? groups[first..] : groups;
    }

    public void Configure(GroupConfig config, IEnumerable<Backend> backends)
    {
        lock (_lock)
        {
            Member[] members = [.. backends.Select(backend => KeepOrCreateMember(config.Name, backend))];
            var changesStrategy = config.Strategy != Config.Strategy;
            var mayChangeChain = !config.HasConsensus && !members.SequenceEqual(Members);
            if (changesStrategy || mayChangeChain)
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
        }

        JudgeByTraffic();
    }

    /// <summary>The tracker for subscriptions and filters. A group without consensus has one only until <see cref="StopTrackingForStreams"/>.</summary>
    public GroupTracker TrackChain()
    {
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
        StopTrackingForStreams();
    }

    private void JudgeByTraffic()
    {
        lock (_lock)
        {
            if (!Config.HasConsensus)
            {
                Publish(_trafficHealth.Judge(Members, Config, _services.Clock.Now));
            }
        }
    }

    private void Publish(GroupView view)
    {
        HealthPublisher.SetPreferred(view, Config);
        _view = view;
        _health.AnnounceChanges(view, Name);
    }
}
