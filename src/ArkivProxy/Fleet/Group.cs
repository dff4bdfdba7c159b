using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;
using Yarp.ReverseProxy.LoadBalancing;
using Yarp.ReverseProxy.Model;

namespace ArkivProxy.Fleet;

/// <summary>A named set of backends. It lives through reloads, and with it its head, its subscribers and its filters.</summary>
internal sealed class Group : IDisposable
{
    private readonly ProcessServices _services;
    private readonly Clusters _clusters;
    private readonly Coordinator _coordinator;
    private readonly NodeClient _client;
    private readonly Lock _lock = new();
    private readonly JobScope _jobs = new();
    private readonly TrafficHealth _trafficHealth = new();
    private volatile GroupView _view = new(null, []) { IsSettled = false };
    private volatile GroupTracker? _consensus;
    private volatile GroupTracker? _follower;
    private MemberStatus[] _announced = [];

    public Group(
        GroupConfig config,
        ProcessServices services,
        Clusters clusters,
        Coordinator coordinator,
        NodeClient client
    )
    {
        (Config, _services, _clusters, _coordinator, _client) = (config, services, clusters, coordinator, client);
        Label = Label.Of(config.Name);
        Merger = new(client, services.Clock);
        services.Every(TimeSpan.FromMilliseconds(250), "health", JudgeByTraffic, _jobs.Token);
    }

    public string Name => Config.Name;

    public Label Label { get; private set; }

    public GroupConfig Config { get; private set; }

    public Member[] Members { get; private set; } = [];

    public ClusterState? Cluster { get; private set; }

    /// <summary>Null if the members are tried in order.</summary>
    public ILoadBalancingPolicy? Policy { get; private set; }

    public CallMerger Merger { get; }

    public HedgeBudget Hedges { get; } = new();

    /// <summary>Cached answers belong to this. Without consensus nothing would notice that new backends are on another chain.</summary>
    public object CacheScope { get; private set; } = new();

    public CancellationToken Removed => _jobs.Token;

    public GroupView View => _view;

    /// <summary>Null in a group without consensus.</summary>
    public GroupTracker? Consensus => _consensus;

    /// <summary>In a group without consensus, the view that its subscribers are being told of, if any.</summary>
    public GroupView? StreamView => _follower?.View;

    /// <summary>Read from the leading group, so that no group shows a head that is older than another's.</summary>
    public ChainView? Chain => _consensus?.Leader.View.Chain;

    /// <summary>No node has any of the head's chain to serve.</summary>
    public bool IsDown =>
        _consensus?.View is { IsSettled: true } view
        && Array.TrueForAll(view.Statuses, status => status.Holds == MemberStatus.HoldsNothing);

    /// <summary>The nodes that its streams read: its own, or while it is down, those that choose the head.</summary>
    public GroupView Sources => IsDown ? _consensus?.Leader.View ?? View : View;

    /// <summary>A mapping's groups from the first that is not down, so that calls do not wait for those before it.</summary>
    public static Group[] FromFirstLive(Group[] groups) =>
        groups.Length > 1 && Array.FindIndex(groups, group => !group.IsDown) is > 0 and var first
            ? groups[first..]
            : groups;

    public void Configure(GroupConfig config, IEnumerable<Backend> backends)
    {
        lock (_lock)
        {
            Member[] members =
            [
                .. backends.Select(backend =>
                    _clusters.MemberOf(config.Name, backend, Array.Find(Members, known => known.Name == backend.Name))
                ),
            ];
            CacheScope =
                config.Strategy == Config.Strategy && (config.HasConsensus || members.SequenceEqual(Members))
                    ? CacheScope
                    : new();
            if (config.Strategy != Config.Strategy)
            {
                StopTracking();
            }

            var isRenamed = config.Name != Name;
            Label = Label.Of(config.Name);
            (Config, Members, Cluster, Policy) = (
                config,
                members,
                members.FirstOrDefault()?.Cluster,
                members.Length == 0 ? null : _clusters.PolicyOf(members[0])
            );
            _follower?.Configure(config, members);
            if (config.HasConsensus)
            {
                var tracker = _consensus ?? new(config, _coordinator, _client, _services, Publish);
                if (tracker.Sharing?.Config != config.Ha || isRenamed)
                {
                    tracker.Sharing?.Dispose();
                    tracker.Sharing = config.Ha is null ? null : new(config.Ha, config.Name, tracker, _services);
                }

                tracker.Configure(config, members);
                _consensus = tracker;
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
            if (_follower is null)
            {
                _follower = new(Config, _coordinator, _client, _services, publish: null);
                if (!Removed.IsCancellationRequested)
                {
                    _follower.Configure(Config, Members);
                }
            }

            return _follower;
        }
    }

    public void StopTrackingForStreams()
    {
        lock (_lock)
        {
            _follower?.Dispose();
            _follower = null;
        }
    }

    public void Dispose()
    {
        _jobs.Dispose();
        StopTracking();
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
        // Load goes to the best class that has anyone: primaries before fallbacks, and within each the quick before the degraded.
        (bool, bool) ClassOf(MemberStatus status) =>
            (Config.Fallbacks.Contains(status.Member.Name), Config.HasConsensus && status.IsDegraded);
        var best = view.Statuses.Where(status => status.InPool).Select(ClassOf).DefaultIfEmpty().Min();
        foreach (var status in view.Statuses)
        {
            _clusters.SetPreferred(status.Member, status.InPool && ClassOf(status) == best);
        }

        _view = view;
        if (view.IsSettled)
        {
            foreach (
                var status in view.Statuses.Where(status =>
                    Array.Find(_announced, old => old.Member == status.Member)?.InPool != status.InPool
                )
            )
            {
                _services.Events.Moved(Name, status.Member.Name, status.Reason);
            }

            _announced = view.Statuses;
        }
    }
}
