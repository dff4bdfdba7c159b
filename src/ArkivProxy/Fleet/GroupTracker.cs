using ArkivProxy.Configuration;
using ArkivProxy.Fleet.Polling;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>One group's pollers, and the view that results from them. Only the coordinator, under its lock, changes it.</summary>
internal sealed class GroupTracker : IDisposable
{
    /// <summary>Long enough for the look after a call that changed a dev chain.</summary>
    private static readonly TimeSpan RewindWindow = TimeSpan.FromSeconds(1);

    private readonly NodeClient _client;
    private readonly ProcessServices _services;
    private readonly Action<GroupView>? _publish;
    private readonly Signal _changed = new();
    private readonly OutputRootAudit? _audit;
    private volatile GroupView _view = GroupView.Unsettled;
    private volatile NodePoller[] _pollers = [];
    private TimeSpan _rewindExpectedUntil;
    private TimeSpan _servedHeadAt;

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
        Fallbacks = new FallbackRule(this, services.Clock);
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

    public FallbackRule Fallbacks { get; }

    /// <summary>Watches the group while it leads.</summary>
    public StallWatch StallWatch { get; } = new();

    /// <summary>A reload has removed the group. It serves the calls that it still has, and leads no other group.</summary>
    public bool IsRetired { get; set; }

    public bool HasMeteredNode => Array.Exists(_pollers, poller => poller.IsMetered && !poller.IsAsleep);

    /// <summary>None of the nodes that vote can be asked for its tip for now.</summary>
    public bool IsFrozenOrThrottled =>
        PollersWithVote.All(poller => poller.IsFrozenOrThrottled || WhyCannotVote(poller) is not null);

    /// <inheritdoc cref="Electorate.ExpectsRewind"/>
    public bool ExpectsRewind => _services.Clock.Now < _rewindExpectedUntil;

    public bool IsOpNodes => Config.Strategy == Strategy.ConsensusLayer;

    /// <inheritdoc cref="GroupView.IsHalted"/>
    public bool IsHalted => _audit?.IsHalted ?? false;

    /// <inheritdoc cref="GroupView.IsSettled"/>
    public bool IsSettled => PollersWithVote.All(poller => poller.HasPolled && !poller.IsBeingCompared);

    public bool IsMostlyPolled =>
        Majority.Is(PollersWithVote.Count(poller => poller.HasPolled), of: PollersWithVote.Count());

    public long? ChainId { get; private set; }

    public HeadSharing? Sharing { get; set; }

    /// <summary>False only while a replica that shares its head has yet to ask Redis for that of the others.</summary>
    public bool HasHeardReplicas => Sharing?.HasListened ?? true;

    public Electorate Electorate =>
        new(
            [.. PollersWithVote.Select(poller => poller.Member.Backend.Id)],
            Config.MaxBlockLag,
            Config.MaxUpdateThreshold
        )
        {
            ExpectsRewind = ExpectsRewind,
        };

    /// <summary>All but the fallbacks that have no vote.</summary>
    public IEnumerable<NodePoller> PollersWithVote =>
        _pollers.Where(poller => !poller.IsAsleep && !Fallbacks.IsInReserve(poller) && !Fallbacks.IsAssisting(poller));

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

            // A poller that is kept may be waiting for a time that the old config set.
            foreach (var kept in old.Intersect(_pollers))
            {
                kept.RequestPoll();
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

    /// <summary>Asks for one look, and waits until every voter has been polled since that moment or the time is over.</summary>
    public async Task PollOnceAsync(TimeSpan askedAt, TimeSpan maxWait)
    {
        RequestPoll();
        await WaitAsync(view => view.PolledSince >= askedAt, askedAt + maxWait, requestPolls: false);
    }

    /// <summary>A call has failed on primaries that still answer polls. The fallbacks wake with the next view.</summary>
    public void NeedFallbacks() => Fallbacks.NeedForAWhile();

    /// <summary>A call may have taken a dev chain back. The next polls ask everything, and the head goes where they say.</summary>
    public void ExpectRewind() => _rewindExpectedUntil = _services.Clock.Now + RewindWindow;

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

        var electors = ChainId is null ? FirstElectors() : [.. PollersWithVote];
        var counts = electors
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
        var isDecided = ChainId is null
            ? IsSettled
            : Majority.Is(count, of: electors.Count) && MayChangeChainTo(commonest);
        if (isDecided)
        {
            ChainId = commonest;
        }
    }

    public List<Ballot> Ballots() =>
        [
            .. PollersWithVote
                .Where(poller => poller.Branch is not null)
                .Select(poller => BallotOf(poller, WhyCannotVote(poller) is null)),
        ];

    public Ballot BallotOf(NodePoller poller, bool isEligible) =>
        new(
            poller.Member.Backend.Id,
            poller.Branch!,
            isEligible,
            poller.Report?.Safe,
            poller.Report?.Finalized,
            poller.StillSince,
            poller.HasMoved
        )
        {
            VerifiedHeight = IsOpNodes ? poller.Audit.VerifiedHeight : long.MaxValue,
            PolledAt = poller.PolledAt,
            IsOutOfDate = poller.IsOutOfDate,
        };

    /// <summary>Why a node cannot vote, wherever its chain stands; null if it can.</summary>
    public string? WhyCannotVote(NodePoller poller)
    {
        if (poller.IsAsleep || Fallbacks.IsInReserve(poller))
        {
            return "it is a fallback, and a primary is serving";
        }

        var whyUnfit = WhyUnfit(poller);
        if (whyUnfit is null && Fallbacks.IsStalledPrimary(poller))
        {
            return "it has stalled, and the fallbacks lead until it catches up";
        }

        return whyUnfit;
    }

    /// <summary>Why a node could not vote even if it were its turn; null if it could.</summary>
    public string? WhyUnfit(NodePoller poller) =>
        poller switch
        {
            { PollError: { } cause } => $"it does not answer polls: {cause}",
            { Report: null, WasLastPollThrottled: true } =>
                "it is over its rate limit or quota, and has answered no poll yet",
            { Report: null } => "it has not been polled yet",
            { Report: var report } when WhyOnOtherChain(report) is { } reason => reason,
            { Member.Backend.Config.ForcedCandidate: true } => null,
            { Report.Syncing: true } => "it is syncing",
            { Report.Peers: { } peers } when peers < Config.MinPeerCount =>
                $"it has {peers} peers, fewer than {Config.MinPeerCount}",
            _ => poller.Audit.Failure,
        };

    /// <summary>Null unless the node is known to have another chain id than the group.</summary>
    public string? WhyOnOtherChain(NodeReport report) =>
        report.ChainId is { } id && ChainId is { } ours && id != ours ? $"it is on chain {id}, not {ours}" : null;

    /// <summary>Publishes the group's view of this chain.</summary>
    public void Show(ChainView? chain, Lead lead)
    {
        var now = _services.Clock.Now;
        var view = GroupViewBuilder.Build(this, chain, now);
        var wereInReserve = Array.Exists(_pollers, Fallbacks.IsInReserve);
        Fallbacks.WakeOrSleep(view);

        // A fallback that is being polled already can serve from this view on.
        if (wereInReserve && !Array.Exists(_pollers, Fallbacks.IsInReserve))
        {
            view = GroupViewBuilder.Build(this, chain, now);
        }

        if (view.ServesHead)
        {
            _servedHeadAt = now;
        }

        var isOvertaken = lead.Overtaken.Contains(this);
        var standsIn = lead.Leader == this && lead.Overtaken.Count > 0;
        var isLeftBehind = !view.ServesHead && (isOvertaken || HasLongStoodStill(now));
        var isBehindBackup = Config.HasConsensus && Coordinator.IsBehindPlainBackup(this, chain);
        var hasPlainStandIn = isBehindBackup && view.ServesHead;
        view = view with
        {
            HasStandIn = isOvertaken || standsIn || hasPlainStandIn || Fallbacks.Role == FallbackRole.Leading,
            IsDown = view.IsSettled && (isLeftBehind || isBehindBackup || !Array.Exists(view.Statuses, CanServe)),
        };

        _publish?.Invoke(view);
        _view = view;
        _changed.Raise();
        Array.ForEach(_pollers, poller => poller.EndRestIfNeeded());
    }

    public void Dispose() =>
        Coordinator.Update(() =>
        {
            Coordinator.Remove(this);
            Array.ForEach(_pollers, poller => poller.Dispose());
            _audit?.Dispose();
            Sharing?.Dispose();
        });

    /// <summary>Fallbacks stand in on the primaries' chain, so they name the chain only if no primary answers.</summary>
    private List<NodePoller> FirstElectors()
    {
        var primaries = PollersWithVote.Where(poller => !Fallbacks.IsFallback(poller)).ToList();
        return primaries.Exists(poller => poller.Answers) ? primaries : [.. PollersWithVote];
    }

    /// <summary>False if only fallbacks are on that chain, though a primary has been heard.</summary>
    private bool MayChangeChainTo(long chainId)
    {
        var heard = _pollers.Where(poller => !Fallbacks.IsFallback(poller) && poller.Report is not null).ToList();
        return heard.Count == 0 || heard.Exists(poller => poller.Report!.ChainId == chainId);
    }

    private NodePoller KeepOrCreatePoller(Member member) =>
        Array.Find(_pollers, poller => poller.Member == member) ?? new NodePoller(member, this, _client, _services);

    private static bool CanServe(MemberStatus status) =>
        status.Holds != MemberStatus.HoldsNothing && !status.Member.Backend.IsFrozen;

    /// <summary>A group that merely lags gets the head soon, and calls wait for that. One that has stopped does not.</summary>
    private bool HasLongStoodStill(TimeSpan now)
    {
        var since = now - Config.MaxUpdateThreshold;
        return _servedHeadAt <= since && PollersWithVote.All(poller => poller.StillSince <= since);
    }
}
