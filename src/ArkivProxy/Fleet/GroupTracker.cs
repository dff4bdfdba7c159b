using ArkivProxy.Configuration;
using ArkivProxy.Fleet.Polling;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>One group's pollers, and the view that results from them. Only the coordinator, under its lock, changes it.</summary>
internal sealed class GroupTracker : IDisposable
{
    /// <summary>How long the fallbacks stay awake after a call has failed on the primaries.</summary>
    private static readonly TimeSpan FallbackWakeTime = TimeSpan.FromSeconds(10);

    private readonly NodeClient _client;
    private readonly ProcessServices _services;
    private readonly Action<GroupView>? _publish;
    private readonly Signal _changed = new();
    private readonly OutputRootAudit? _audit;
    private volatile GroupView _view = GroupView.Unsettled;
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
        Config = config;
        Coordinator = coordinator;
        Leader = this;
        _client = client;
        _services = services;
        _publish = publish;
        _audit = IsOpNodes ? new OutputRootAudit(this, services) : null;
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

    /// <inheritdoc cref="GroupView.IsHalted"/>
    public bool IsHalted => _audit?.IsHalted ?? false;

    /// <inheritdoc cref="GroupView.IsSettled"/>
    public bool IsSettled => AwakePollers.All(poller => poller.HasPolled && !poller.IsBeingCompared);

    public bool IsMostlyPolled => Majority.Is(_pollers.Count(poller => poller.HasPolled), of: AwakePollers.Count());

    public long? ChainId { get; private set; }

    public HeadSharing? Sharing { get; set; }

    public Electorate Electorate =>
        new(
            [.. AwakePollers.Select(poller => poller.Member.Backend.Id)],
            Config.MaxBlockLag,
            Config.MaxUpdateThreshold
        );

    private IEnumerable<NodePoller> AwakePollers => _pollers.Where(poller => !poller.IsAsleep);

    public void Configure(GroupConfig config, IReadOnlyList<Member> members) =>
        Coordinator.Update(() =>
        {
            var old = _pollers;
            Config = config;
            _pollers = [.. members.Select(KeepOrCreatePoller)];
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
    public void NeedFallbacks() => _fallbacksNeededUntil = _services.Clock.Now + FallbackWakeTime;

    /// <summary>Waits until the view satisfies <paramref name="enough"/> or the deadline passes, and gives it either way.</summary>
    public async ValueTask<GroupView> WaitAsync(Func<GroupView, bool> enough, TimeSpan deadline, bool requestPolls)
    {
        var clock = _services.Clock;
        while (true)
        {
            var changed = Changed;
            var view = View;
            if (enough(view) || clock.Now >= deadline)
            {
                return view;
            }

            if (requestPolls)
            {
                RequestPoll();
            }

            var hasChanged = await clock.WaitAsync(changed, deadline - clock.Now);
            if (!hasChanged)
            {
                return View;
            }
        }
    }

    /// <summary>Unless it is set, the chain id is the first majority's, and after that only most of the backends can change it.</summary>
    public void SettleChainId()
    {
        if (Config.ChainId is { } configured)
        {
            ChainId = configured;
            return;
        }

        var counts = _pollers
            .Where(poller => poller.Answers)
            .Select(poller => poller.Report!.ChainId)
            .OfType<long>()
            .CountBy(id => id)
            .ToList();
        if (counts.Count == 0)
        {
            return;
        }

        var (commonest, count) = counts.MaxBy(entry => entry.Value);
        var isDecided = ChainId is null ? IsSettled : Majority.Is(count, of: AwakePollers.Count());
        if (isDecided)
        {
            ChainId = commonest;
        }
    }

    public List<Ballot> Ballots() => [.. AwakePollers.Where(poller => poller.Branch is not null).Select(BallotOf)];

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
            _ => poller.Audit.Failure,
        };

    /// <summary>Publishes the group's view of this chain.</summary>
    public void Show(ChainView? chain)
    {
        var view = GroupViewBuilder.Build(this, chain, _services.Clock.Now);
        var needsFallbacks = NeedsFallbacks(view);
        foreach (var poller in _pollers)
        {
            poller.SetAsleep(!needsFallbacks && IsFallback(poller.Member));
        }

        _publish?.Invoke(view);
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

    private NodePoller KeepOrCreatePoller(Member member) =>
        Array.Find(_pollers, poller => poller.Member == member) ?? new NodePoller(member, this, _client, _services);

    private Ballot BallotOf(NodePoller poller) =>
        new(
            poller.Member.Backend.Id,
            poller.Branch!,
            Eligible: Disqualification(poller) is null,
            poller.Report?.Safe,
            poller.Report?.Finalized,
            poller.StillSince,
            poller.HasMoved
        )
        {
            VerifiedHeight = IsOpNodes ? poller.Audit.VerifiedHeight : long.MaxValue,
        };

    private bool IsFallback(Member member) => Config.Fallbacks.Contains(member.Name);

    private bool NeedsFallbacks(GroupView view)
    {
        var primaryServes = Array.Exists(view.Statuses, status =>
            status.InPool && status.Holds >= view.Chain?.Head && !IsFallback(status.Member)
        );
        return !primaryServes || _services.Clock.Now < _fallbacksNeededUntil;
    }
}
