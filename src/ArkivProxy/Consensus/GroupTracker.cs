using ArkivProxy.Configuration;
using ArkivProxy.Upstream;

namespace ArkivProxy.Consensus;

/// <summary>One group's pollers, and the view that results from them. Only the coordinator, under its lock, changes it.</summary>
internal sealed class GroupTracker : IDisposable
{
    private static readonly TimeSpan FallbackStay = TimeSpan.FromSeconds(10);

    private readonly NodeClient _client;
    private readonly Services _services;
    private readonly Signal _changed = new();
    private readonly OutputRootAudit? _audit;
    private volatile GroupView _view = new(null, []) { IsSettled = false };
    private volatile NodeWatcher[] _watchers = [];
    private TimeSpan _fallbacksNeededUntil;

    /// <param name="publish">Is given each view before anyone waiting for it wakes.</param>
    public GroupTracker(GroupConfig config, Coordinator coordinator, NodeClient client, Services services, Action<GroupView>? publish)
    {
        (Config, Coordinator, _client, _services, Publish) = (config, coordinator, client, services, publish);
        Leader = this;
        _audit = IsOpNodes ? new(this, services) : null;
    }

    public GroupConfig Config { get; private set; }

    public Coordinator Coordinator { get; }

    public GroupView View => _view;

    /// <summary>The group that chooses this one's head, which may be itself. Its view is published first.</summary>
    public GroupTracker Leader { get; set; }

    /// <summary>Ends when the next view is published.</summary>
    public Task Changed => _changed.Next;

    public IReadOnlyList<NodeWatcher> Watchers => _watchers;

    public bool IsOpNodes => Config.Strategy == Strategy.ConsensusLayer;

    public bool IsHalted => _audit?.IsHalted ?? false;

    public bool IsSettled => _watchers.All(watcher => watcher is { HasPolled: true, IsUnplaced: false } or { IsAsleep: true });

    public bool IsMostlyPolled => 2 * _watchers.Count(watcher => watcher.HasPolled) > _watchers.Count(watcher => !watcher.IsAsleep);

    public long? ChainId { get; private set; }

    public HeadSharing? Sharing { get; set; }

    public Electorate Electorate => new([.. _watchers.Where(watcher => !watcher.IsAsleep).Select(watcher => watcher.Member.Backend.Id)], Config.MaxBlockLag, Config.MaxUpdateThreshold);

    private Action<GroupView>? Publish { get; }

    public void Configure(GroupConfig config, IReadOnlyList<Member> members) => Coordinator.Update(() =>
    {
        var old = _watchers;
        Config = config;
        _watchers = [.. members.Select(member => Array.Find(old, watcher => watcher.Member == member) ?? new(member, this, _client, _services))];
        foreach (var gone in old.Except(_watchers))
        {
            gone.Dispose();
        }

        Coordinator.Add(this);
    });

    /// <summary>Asks every node for its tip now. Looks are merged and spaced, so any number of calls may ask.</summary>
    public void Look()
    {
        foreach (var watcher in _watchers)
        {
            watcher.Look();
        }
    }

    /// <summary>A call has failed on primaries that still answer polls. The fallbacks wake with the next view.</summary>
    public void NeedFallbacks() => _fallbacksNeededUntil = _services.Clock.Now + FallbackStay;

    /// <summary>Waits until the view satisfies <paramref name="enough"/> or the deadline passes, and gives it either way.</summary>
    public async ValueTask<GroupView> WaitAsync(Func<GroupView, bool> enough, TimeSpan deadline, bool looking)
    {
        while (true)
        {
            var (changed, view) = (Changed, View);
            if (enough(view) || _services.Clock.Now >= deadline)
            {
                return view;
            }

            if (looking)
            {
                Look();
            }

            if (!await _services.Clock.WaitAsync(changed, deadline - _services.Clock.Now))
            {
                return View;
            }
        }
    }

    /// <summary>Unless it is set, the chain id is the first majority's, and after that only most of the backends can change it.</summary>
    public void SettleChainId()
    {
        var awake = _watchers.Where(watcher => !watcher.IsAsleep).ToList();
        var top = awake.Where(watcher => watcher.Answers).Select(watcher => watcher.Report!.ChainId).OfType<long>().CountBy(id => id).OrderByDescending(id => id.Value).ToList();
        ChainId = Config.ChainId ?? (top.Count > 0 && (ChainId is null ? IsSettled : 2 * top[0].Value > awake.Count) ? top[0].Key : ChainId);
    }

    public List<Ballot> Ballots() =>
    [
        .. _watchers.Where(watcher => watcher.Branch is not null && !watcher.IsAsleep).Select(watcher => new Ballot(
            watcher.Member.Backend.Id, watcher.Branch!, Disqualification(watcher) is null, watcher.Report?.Safe, watcher.Report?.Finalized, watcher.StillSince, watcher.HasMoved)
        {
            Proven = IsOpNodes ? watcher.AuditedHeight : long.MaxValue,
        }),
    ];

    /// <summary>Why a node cannot vote, wherever its chain stands; null if it can.</summary>
    public string? Disqualification(NodeWatcher watcher) => watcher switch
    {
        { IsAsleep: true } => "it is a fallback, and a primary is serving",
        { Silence: { } cause } => $"it does not answer polls: {cause}",
        { Report: null } => "it has not been polled yet",
        { Report.ChainId: { } id } when ChainId is { } ours && id != ours => $"it is on chain {id}, not {ours}",
        { Member.Backend.Config.ForcedCandidate: true } => null,
        { Report.Syncing: true } => "it is syncing",
        { Report.Peers: { } peers } when peers < Config.MinPeerCount => $"it has {peers} peers, fewer than {Config.MinPeerCount}",
        _ => watcher.Dissent,
    };

    public void Show(ChainView? chain)
    {
        var view = Pool.Build(this, chain, _services.Clock.Now);
        var primaryServes = _services.Clock.Now >= _fallbacksNeededUntil
            && Array.Exists(view.Standings, standing => standing.InPool && standing.Holds >= chain?.Head && !Config.Fallbacks.Contains(standing.Member.Name));
        foreach (var watcher in _watchers)
        {
            watcher.SetAsleep(primaryServes && Config.Fallbacks.Contains(watcher.Member.Name));
        }

        Publish?.Invoke(view);
        _view = view;
        _changed.Raise();
    }

    public void Dispose() => Coordinator.Update(() =>
    {
        Coordinator.Remove(this);
        Array.ForEach(_watchers, watcher => watcher.Dispose());
        _audit?.Dispose();
        Sharing?.Dispose();
    });
}
