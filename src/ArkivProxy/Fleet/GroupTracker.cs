using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>One group's pollers, and the view that results from them. Only the coordinator, under its lock, changes it.</summary>
internal sealed class GroupTracker : IDisposable
{
    private static readonly TimeSpan FallbackStay = TimeSpan.FromSeconds(10);

    private readonly NodeClient _client;
    private readonly ProcessServices _services;
    private readonly Signal _changed = new();
    private readonly OutputRootAudit? _audit;
    private volatile GroupView _view = new(null, []) { IsSettled = false };
    private volatile NodePoller[] _pollers = [];
    private TimeSpan _fallbacksNeededUntil;

    /// <param name="publish">Is given each view before anyone waiting for it wakes.</param>
    public GroupTracker(
        GroupConfig config,
        Coordinator coordinator,
        NodeClient client,
        ProcessServices services,
        Action<GroupView>? publish
    )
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

    public IReadOnlyList<NodePoller> Pollers => _pollers;

    public bool IsOpNodes => Config.Strategy == Strategy.ConsensusLayer;

    public bool IsHalted => _audit?.IsHalted ?? false;

    public bool IsSettled =>
        _pollers.All(poller => poller is { HasPolled: true, IsUnplaced: false } or { IsAsleep: true });

    public bool IsMostlyPolled =>
        2 * _pollers.Count(poller => poller.HasPolled) > _pollers.Count(poller => !poller.IsAsleep);

    public long? ChainId { get; private set; }

    public HeadSharing? Sharing { get; set; }

    public Electorate Electorate =>
        new(
            [.. _pollers.Where(poller => !poller.IsAsleep).Select(poller => poller.Member.Backend.Id)],
            Config.MaxBlockLag,
            Config.MaxUpdateThreshold
        );

    private Action<GroupView>? Publish { get; }

    public void Configure(GroupConfig config, IReadOnlyList<Member> members) =>
        Coordinator.Update(() =>
        {
            var old = _pollers;
            Config = config;
            _pollers =
            [
                .. members.Select(member =>
                    Array.Find(old, poller => poller.Member == member) ?? new(member, this, _client, _services)
                ),
            ];
            foreach (var gone in old.Except(_pollers))
            {
                gone.Dispose();
            }

            Coordinator.Add(this);
        });

    /// <summary>Asks every node for its tip now. Looks are merged and spaced, so any number of calls may ask.</summary>
    public void RequestPoll()
    {
        foreach (var poller in _pollers)
        {
            poller.RequestPoll();
        }
    }

    /// <summary>A call has failed on primaries that still answer polls. The fallbacks wake with the next view.</summary>
    public void NeedFallbacks() => _fallbacksNeededUntil = _services.Clock.Now + FallbackStay;

    /// <summary>Waits until the view satisfies <paramref name="enough"/> or the deadline passes, and gives it either way.</summary>
    public async ValueTask<GroupView> WaitAsync(Func<GroupView, bool> enough, TimeSpan deadline, bool requestPolls)
    {
        while (true)
        {
            var (changed, view) = (Changed, View);
            if (enough(view) || _services.Clock.Now >= deadline)
            {
                return view;
            }

            if (requestPolls)
            {
                RequestPoll();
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
        var awake = _pollers.Where(poller => !poller.IsAsleep).ToList();
        var top = awake
            .Where(poller => poller.Answers)
            .Select(poller => poller.Report!.ChainId)
            .OfType<long>()
            .CountBy(id => id)
            .OrderByDescending(id => id.Value)
            .ToList();
        ChainId = Config.ChainId
            ?? (top.Count > 0 && (ChainId is null ? IsSettled : 2 * top[0].Value > awake.Count) ? top[0].Key : ChainId);
    }

    public List<Ballot> Ballots() =>
        [
            .. _pollers
                .Where(poller => poller.Branch is not null && !poller.IsAsleep)
                .Select(poller => new Ballot(
                    poller.Member.Backend.Id,
                    poller.Branch!,
                    Disqualification(poller) is null,
                    poller.Report?.Safe,
                    poller.Report?.Finalized,
                    poller.StillSince,
                    poller.HasMoved
                )
                {
                    Proven = IsOpNodes ? poller.AuditedHeight : long.MaxValue,
                }),
        ];

    /// <summary>Why a node cannot vote, wherever its chain stands; null if it can.</summary>
    public string? Disqualification(NodePoller poller) =>
        poller switch
        {
            { IsAsleep: true } => "it is a fallback, and a primary is serving",
            { PollError: { } cause } => $"it does not answer polls: {cause}",
            { Report: null } => "it has not been polled yet",
            { Report.ChainId: { } id } when ChainId is { } ours && id != ours => $"it is on chain {id}, not {ours}",
            { Member.Backend.Config.ForcedCandidate: true } => null,
            { Report.Syncing: true } => "it is syncing",
            { Report.Peers: { } peers } when peers < Config.MinPeerCount =>
                $"it has {peers} peers, fewer than {Config.MinPeerCount}",
            _ => poller.AuditFailure,
        };

    public void Show(ChainView? chain)
    {
        var view = GroupViewBuilder.Build(this, chain, _services.Clock.Now);
        var primaryServes =
            _services.Clock.Now >= _fallbacksNeededUntil
            && Array.Exists(view.Statuses, status =>
                status.InPool && status.Holds >= chain?.Head && !Config.Fallbacks.Contains(status.Member.Name)
            );
        foreach (var poller in _pollers)
        {
            poller.SetAsleep(primaryServes && Config.Fallbacks.Contains(poller.Member.Name));
        }

        Publish?.Invoke(view);
        _view = view;
        _changed.Raise();
    }

    public void Dispose() =>
        Coordinator.Update(() =>
        {
            Coordinator.Remove(this);
            Array.ForEach(_pollers, poller => poller.Dispose());
            _audit?.Dispose();
            Sharing?.Dispose();
        });
}
