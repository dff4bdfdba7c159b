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
    private static readonly TimeSpan ResubscribePause = TimeSpan.FromSeconds(1);

    /// <summary>Timers count whole milliseconds, and would otherwise fire just before a poll is due.</summary>
    private static readonly TimeSpan TimerSlack = TimeSpan.FromMilliseconds(1);
    private static readonly Json NewHeads = Json.From("""["newHeads"]""");

    private readonly GroupTracker _tracker;
    private readonly Clock _clock;
    private readonly NodeRpc _pollRpc;
    private readonly INodeReader _reader;
    private readonly FarNodes _farNodes;
    private readonly PollJudge _judge;
    private readonly PollSchedule _schedule = new();
    private readonly JobScope _jobs = new();

    public NodePoller(Member member, GroupTracker tracker, NodeClient client, ProcessServices services)
    {
        Member = member;
        Rpc = new NodeRpc(client, member);
        _tracker = tracker;
        _clock = services.Clock;
        _pollRpc = new NodeRpc(client, member);
        _reader = tracker.IsOpNodes ? new OpNodeReader(_pollRpc, _clock) : new ExecutionReader(_pollRpc);
        _farNodes = new FarNodes(this, tracker, _clock);
        _judge = new PollJudge(member.Backend, tracker, services);
        services.Run("poller", PollForeverAsync, _jobs.Token);
        if (!tracker.IsOpNodes)
        {
            services.Every(ResubscribePause, "newHeads", ListenForBlocksAsync, _jobs.Token);
        }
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

    private async Task ListenForBlocksAsync()
    {
        if (Member.Backend.Config.WsUrl is null || IsAsleep)
        {
            return;
        }

        await Member.Backend.Socket.FollowAsync(
            NewHeads,
            _schedule.NoteAnnouncedBlock,
            _ => _schedule.NoteAnnouncedBlock(),
            _jobs.Token
        );
    }

    private async Task PollForeverAsync(CancellationToken stop)
    {
        while (!stop.IsCancellationRequested)
        {
            var changed = _schedule.Changed;
            var now = _clock.Now;
            var due = IsAsleep ? now + Group.PollInterval : _schedule.NextDue(Group.PollInterval, Answers);
            if (now < due)
            {
                await _clock.WaitAsync(changed, due - now + TimerSlack, stop);
                continue;
            }

            var kind = _schedule.Start(now, Group.PollInterval);
            try
            {
                await PollAsync(kind, now);
            }
            catch (PollException failure)
            {
                Coordinator.Update(() => RecordFailure(failure.Message, now));
            }
        }
    }

    private async Task PollAsync(PollKind kind, TimeSpan start)
    {
        var isFirst = !HasPolled;
        var report = await ReadAsync(kind);
        var latency = _clock.Now - start;
        var branch = await TraceAsync(report);
        if (branch is null)
        {
            // The node changed its chain while it was being read, so its tip is out of date.
            report = await _reader.PollTipAsync(report, Group);
            branch = await TraceAsync(report) ?? throw new PollException("its blocks do not form a chain");
        }

        await _farNodes.CompareWithThoseAheadAsync(branch);
        Coordinator.Update(() =>
        {
            if (kind == PollKind.Scheduled)
            {
                _judge.JudgeReport(report, Report, latency);
            }

            IsBeingCompared = isFirst;
            RecordBranch(branch);
            RecordReport(report, start);
        });

        if (isFirst)
        {
            // Of two nodes whose first polls overlap, the later is sure to see the earlier only now.
            await Task.WhenAll(
                _farNodes.CompareWithThoseAheadAsync(branch),
                _farNodes.CompareWithThoseBehindAsync(branch)
            );
            Coordinator.Update(() => IsBeingCompared = false);
        }
    }

    private async Task<NodeReport> ReadAsync(PollKind kind)
    {
        // The backend's timeout suits its heaviest calls, and may be minutes.
        var backend = Member.Backend.Config;
        _pollRpc.Timeout = Clock.Min(backend.Timeout, Clock.Max(Group.MaxLatency, MinPollTimeout));

        var last = Report;
        var reading =
            kind == PollKind.Look && last is not null && Answers
                ? _reader.PollTipAsync(last, Group)
                : _reader.PollAsync(backend, Group, last);
        var isInTime = await _clock.WaitAsync(reading, Clock.Min(Group.MaxLatency, Group.DegradedLatency));
        if (!isInTime)
        {
            Coordinator.Update(() => IsOverdue = true);
        }

        return await reading;
    }

    private async Task<Branch?> TraceAsync(NodeReport report)
    {
        // A syncing node has no vote, and its tip moves too fast to be worth tracing.
        if (report.Syncing && !Member.Backend.Config.ForcedCandidate)
        {
            return new Branch(report.Tip.Ref.Number, [report.Tip.Ref.Hash]);
        }

        var others = Coordinator.NodesOnChainOf(_tracker).Select(other => other.Branch).OfType<Branch>();
        var tracer = new BranchTracer(_reader, Branch, _tracker.View.Chain?.Branch, others, Coordinator.Blocks);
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
        EndPoll(start);
    }

    private void RecordFailure(string cause, TimeSpan start)
    {
        PollError = cause;
        _judge.JudgeFailure(cause);
        EndPoll(start);
    }

    private void EndPoll(TimeSpan start)
    {
        HasPolled = true;
        IsOverdue = false;
        PolledAt = start;
    }
}
