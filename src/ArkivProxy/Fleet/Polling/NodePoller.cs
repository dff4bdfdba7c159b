using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet.Polling;

/// <summary>
/// Polls one backend for one group, when its <see cref="PollSchedule"/> says so, and keeps what the polls found. That
/// is written under the coordinator's lock.
/// </summary>
internal sealed class NodePoller : IDisposable
{
    private static readonly TimeSpan MinPollTimeout = TimeSpan.FromSeconds(5);

    /// <summary>Timers count whole milliseconds, and would otherwise fire just before a poll is due.</summary>
    private static readonly TimeSpan TimerSlack = TimeSpan.FromMilliseconds(1);

    private readonly GroupTracker _tracker;
    private readonly ProcessServices _services;
    private readonly Clock _clock;
    private readonly NodeRpc _pollRpc;
    private readonly INodeReader _reader;
    private readonly FarNodes _farNodes;
    private readonly PollJudge _judge;
    private readonly FreezeWatch _freezeWatch;
    private readonly PollSchedule _schedule;
    private readonly LeadersTwin _twin;
    private readonly JobScope _jobs = new();

    public NodePoller(Member member, GroupTracker tracker, NodeClient client, ProcessServices services)
    {
        Member = member;
        Rpc = new NodeRpc(client, member);
        _tracker = tracker;
        _services = services;
        _clock = services.Clock;
        _pollRpc = new NodeRpc(client, member);
        _reader = tracker.IsOpNodes ? new OpNodeReader(_pollRpc, _clock) : new ExecutionReader(_pollRpc, _clock);
        _farNodes = new FarNodes(this, tracker, _clock);
        _judge = new PollJudge(member.Backend, tracker, services);
        _freezeWatch = new FreezeWatch(this, tracker, _clock);
        _schedule = new PollSchedule(member.Backend, tracker, _clock);
        _twin = new LeadersTwin(this, tracker, _schedule);
        services.Run("poller", PollForeverAsync, _jobs.Token);
    }

    public Member Member { get; }

    /// <summary>For calls other than polls, which get the backend's own timeout.</summary>
    public NodeRpc Rpc { get; }

    public NodeHealth Health => _judge.Health;

    public bool HasOddTags => _judge.HasOddTags;

    public AuditRecord Audit { get; } = new();

    /// <summary>What the last good poll found.</summary>
    public NodeReport? Report { get; private set; }

    public Branch? Branch { get; private set; }

    /// <summary>Why the last poll failed; null if it did not.</summary>
    public string? PollError { get; private set; }

    public bool HasRaisedFault => _judge.RaisedFault is not null;

    /// <summary>A rate limit kept its last poll from it. That is no failure: what it last reported still counts.</summary>
    public bool WasLastPollThrottled { get; private set; }

    public bool IsMetered => Member.Backend.Config.IsMetered;

    /// <summary>It is metered, and has not been polled at the usual interval since the chain lost its clients.</summary>
    public bool IsResting { get; private set; }

    /// <summary>It cannot be asked for its tip for now, though it has failed no poll.</summary>
    public bool IsFrozenOrThrottled => WasLastPollThrottled || Member.Backend.IsFrozen;

    /// <inheritdoc cref="Ballot.IsOutOfDate"/>
    public bool IsOutOfDate => IsFrozenOrThrottled || _schedule.ShouldRest;

    public bool HasPolled { get; private set; }

    /// <summary>It has had its first poll, and is still being compared with the nodes that are far from it.</summary>
    public bool IsBeingCompared { get; private set; }

    /// <summary>The poll that is out has taken too long already, so the node may hang.</summary>
    public bool IsOverdue { get; private set; }

    /// <summary>When the last finished poll began.</summary>
    public TimeSpan PolledAt { get; private set; }

    public TimeSpan? ReportedAt { get; private set; }

    /// <inheritdoc cref="Ballot.StillSince"/>
    public TimeSpan StillSince { get; private set; }

    /// <inheritdoc cref="Ballot.HasMoved"/>
    public bool HasMoved { get; private set; }

    /// <summary>A fallback is not polled while a primary serves.</summary>
    public bool IsAsleep { get; private set; }

    public bool Answers => Report is not null && PollError is null && !IsAsleep;

    private GroupConfig Group => _tracker.Config;

    private Coordinator Coordinator => _tracker.Coordinator;

    public void SetAsleep(bool isAsleep)
    {
        if (isAsleep == IsAsleep)
        {
            return;
        }

        IsAsleep = isAsleep;
        HasPolled = false;
        Report = null;
        _schedule.Restart();
    }

    public void RequestPoll() => _schedule.RequestLook();

    public void EndRestIfNeeded()
    {
        if (IsResting && !_schedule.ShouldRest)
        {
            RequestPoll();
        }
    }

    /// <summary>Asks the node for a block below its window, and adds that to its branch.</summary>
    public async Task LearnAncestorAsync(long number)
    {
        var tipBefore = Branch!.Tip;
        var ancestor = await _reader.HeaderAtAsync(number);
        if (ancestor is null)
        {
            return;
        }

        Coordinator.Update(() =>
        {
            // After a reorg it is not known which branch the answer came from.
            if (Branch.Holds(tipBefore))
            {
                Branch = Branch.WithAncestor(ancestor.Ref);
            }
        });
    }

    public void Dispose() => _jobs.Dispose();

    private async Task PollForeverAsync(CancellationToken stop)
    {
        using var listener = new BlockListener(Member.Backend, _schedule, _services);
        while (!stop.IsCancellationRequested)
        {
            var changed = _schedule.Changed;
            var shouldRest = _schedule.ShouldRest;
            IsResting |= shouldRest;
            listener.SetWanted(!IsAsleep && !shouldRest && !_tracker.IsOpNodes);
            if (IsAsleep)
            {
                StopJudging();
                await _clock.WaitAsync(changed, TimeSpan.MaxValue, stop);
                continue;
            }

            var now = _clock.Now;
            var due = _schedule.NextDue(Answers);
            if (now < due)
            {
                await _clock.WaitAsync(changed, due - now + TimerSlack, stop);
                continue;
            }

            await PollOrFailAsync(_schedule.Start(now), now);
        }

        StopJudging();
    }

    private void StopJudging()
    {
        _freezeWatch.StopWatching();
        _judge.SetFault(null);
    }

    private async Task PollOrFailAsync(PollKind kind, TimeSpan start)
    {
        try
        {
            await PollAsync(kind, start);
        }
        catch (PollException failure)
        {
            Coordinator.Update(() => RecordFailure(failure, start));
        }
    }

    private async Task PollAsync(PollKind kind, TimeSpan start)
    {
        var isFirst = !HasPolled;
        var lender = kind == PollKind.Scheduled ? _twin.LenderOfTip() : null;
        var report = lender?.Report ?? await ReadAsync(kind, start);
        var latency = lender?.Health.Latency ?? _clock.Now - start;
        var branch = await TraceAsync(report);
        if (branch is null)
        {
            // The node changed its chain while it was being read, so its tip is out of date.
            report = await _reader.PollTipAsync(report, Group);
            branch = await TraceAsync(report) ?? throw new PollException("its blocks do not form a chain");
        }

        _schedule.NoteTip(branch.Height, start);
        await _farNodes.CompareWithThoseAheadAsync(branch);
        Coordinator.Update(() =>
        {
            if (kind == PollKind.Scheduled)
            {
                _judge.JudgeReport(report, _tracker.ExpectsRewind ? null : Report, latency);
            }

            IsBeingCompared = isFirst;
            RecordBranch(branch);
            RecordReport(report, start);
        });

        if (isFirst)
        {
            // Two first polls may overlap and miss each other, so the nodes are compared again now that this branch is known.
            await Task.WhenAll(
                _farNodes.CompareWithThoseAheadAsync(branch),
                _farNodes.CompareWithThoseBehindAsync(branch)
            );
            Coordinator.Update(() => IsBeingCompared = false);
        }
        else if (IsMetered)
        {
            // It has passed over blocks, among which the tips of other nodes may be.
            await _farNodes.CompareWithThoseBehindAsync(branch, above: _tracker.View.Chain?.Head ?? -1);
        }
    }

    private async Task<NodeReport> ReadAsync(PollKind kind, TimeSpan start)
    {
        // The backend's timeout suits its heaviest calls, and may be minutes.
        var backend = Member.Backend.Config;
        _pollRpc.Timeout = Clock.Min(backend.Timeout, Clock.Max(Group.MaxLatency, MinPollTimeout));

        var last = Report;
        var isFull = last is null || NeedsFullPoll(kind, start);
        if (isFull && kind == PollKind.Scheduled && _twin.Find()?.Report is { } known)
        {
            last = known;
            isFull = false;
        }

        if (isFull)
        {
            _schedule.NoteFullPollBegun(start);
        }

        var reading = isFull ? _reader.PollAsync(backend, Group, last) : _reader.PollTipAsync(last!, Group);
        var watching = _freezeWatch.WatchAsync(reading);
        var isInTime = await _clock.WaitAsync(reading, Clock.Min(Group.MaxLatency, Group.DegradedLatency));
        if (!isInTime)
        {
            Coordinator.Update(() => IsOverdue = true);
        }

        await watching;
        var report = await reading;
        if (isFull)
        {
            _schedule.NoteFullPollAnswered(start);
        }

        return report;
    }

    private bool NeedsFullPoll(PollKind kind, TimeSpan now)
    {
        // A node that comes back may be another one, or on another chain.
        if (_tracker.ExpectsRewind || (!Answers && !IsMetered))
        {
            return true;
        }

        // Its tip alone tells whether a node answers again.
        var lacksVoteForItsReport = Answers && _tracker.WhyUnfit(this) is not null;
        return _schedule.IsFullPollDue(kind, now, nodeIsFit: !lacksVoteForItsReport, StillSince);
    }

    private async Task<Branch?> TraceAsync(NodeReport report)
    {
        // A syncing node has no vote, and its tip moves too fast to be worth tracing.
        if (report.Syncing && !Member.Backend.Config.ForcedCandidate)
        {
            return new Branch(report.Tip.Ref.Number, [report.Tip.Ref.Hash]);
        }

        var others = Coordinator.NodesOnChainOf(_tracker).Select(other => other.Branch).OfType<Branch>();
        var tracer = new BranchTracer(_reader, Branch, _tracker.View.Chain?.Branch, others, Coordinator.Blocks)
        {
            SkipsGaps = IsMetered,
        };
        return await tracer.TraceAsync(report.Tip);
    }

    private void RecordBranch(Branch branch)
    {
        if (branch.Tip != Branch?.Tip)
        {
            StillSince = _clock.Now;
            HasMoved = Branch is not null;
            Branch = branch;
            return;
        }

        // The known branch may have gained ancestors during the poll, so it is kept unless the new one tells more.
        var lacksHead = _tracker.View.Chain is { } chain && Branch.HashAt(chain.Head) is null;
        if (lacksHead || branch.Floor < Branch.Floor)
        {
            Branch = branch;
        }
    }

    private void RecordReport(NodeReport report, TimeSpan start)
    {
        Report = report;
        ReportedAt = _clock.Now;
        PollError = null;
        _judge.SetFault(_tracker.WhyOnOtherChain(report));
        EndPoll(start, Fault.None);
    }

    private void RecordFailure(PollException failure, TimeSpan start)
    {
        if (failure.Fault != Fault.Throttled)
        {
            PollError = failure.Message;
            _judge.JudgeFailure(failure.Message);
        }

        // A rate limit under an HTTP status has been named where that was read.
        if (!Member.Backend.IsThrottled)
        {
            _judge.SetFault(failure.Message);
        }

        EndPoll(start, failure.Fault);
    }

    private void EndPoll(TimeSpan start, Fault fault)
    {
        HasPolled = true;
        IsOverdue = false;
        WasLastPollThrottled = fault == Fault.Throttled;
        IsResting = _schedule.ShouldRest;
        PolledAt = start;
        if (fault != Fault.TimedOut)
        {
            _freezeWatch.Thaw();
        }
    }
}
