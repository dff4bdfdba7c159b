using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>
/// Polls one backend for one group: each interval, when it announces a block, and when a call asks for a look. What it
/// finds is written and read under the coordinator's lock.
/// </summary>
internal sealed class NodePoller : IDisposable
{
    /// <summary>Calls get a burst of looks, then one each <see cref="LookSpacing"/>.</summary>
    private const int LookBurst = 20;

    private static readonly TimeSpan LookSpacing = TimeSpan.FromMilliseconds(50);
    private static readonly TimeSpan PushSpacing = TimeSpan.FromMilliseconds(5);
    private static readonly TimeSpan SilentSpacing = TimeSpan.FromMilliseconds(200);
    private static readonly TimeSpan MinPollTimeout = TimeSpan.FromSeconds(5);
    private static readonly Json NewHeads = Json.From("""["newHeads"]""");

    private readonly GroupTracker _tracker;
    private readonly ProcessServices _services;
    private readonly NodeRpc _polls;
    private readonly INodeReader _reader;
    private readonly JobScope _jobs = new();
    private readonly Signal _wake = new();
    private int _lookWanted;
    private int _pushed;
    private TimeSpan _looksSpentUntil = TimeSpan.MinValue / 2;
    private bool _tagsWereDisordered;

    public NodePoller(Member member, GroupTracker tracker, NodeClient client, ProcessServices services)
    {
        (Member, _tracker, _services, Rpc, _polls) = (
            member,
            tracker,
            services,
            new(client, member),
            new(client, member)
        );
        _reader = tracker.IsOpNodes ? new OpNodeReader(_polls, services.Clock) : new ExecutionReader(_polls);
        services.Run("poller", PollForeverAsync, _jobs.Token);
        if (!tracker.IsOpNodes)
        {
            services.Every(TimeSpan.FromSeconds(1), "newHeads", FollowHeadsAsync, _jobs.Token);
        }
    }

    public Member Member { get; }

    public NodeRpc Rpc { get; }

    public NodeHealth Health { get; } = new();

    /// <summary>What the last good poll found.</summary>
    public NodeReport? Report { get; private set; }

    public Branch? Branch { get; private set; }

    /// <summary>Why the last poll failed; null if it did not.</summary>
    public string? PollError { get; private set; }

    public bool HasPolled { get; private set; }

    /// <summary>It has been polled, but not yet compared with the nodes that are far from it.</summary>
    public bool IsUnplaced { get; private set; }

    /// <summary>The poll that is out has taken too long already, so the node may hang.</summary>
    public bool IsOverdue { get; private set; }

    public bool HasOddTags { get; private set; }

    public TimeSpan PolledAt { get; private set; }

    public TimeSpan? ReportedAt { get; private set; }

    public TimeSpan StillSince { get; private set; }

    public bool HasMoved { get; private set; }

    /// <summary>Why an audit took its vote; null if none did.</summary>
    public string? AuditFailure { get; set; }

    /// <summary>An op-node's tip when an audit last found nothing against it.</summary>
    public long AuditedHeight { get; set; }

    /// <summary>An op-node that gives the audit no answer in time. It keeps its vote.</summary>
    public bool EvadesAudits { get; set; }

    /// <summary>A fallback is not polled while a primary serves.</summary>
    public bool IsAsleep { get; private set; }

    public bool Answers => Report is not null && PollError is null && !IsAsleep;

    private GroupConfig Group => _tracker.Config;

    public void SetAsleep(bool asleep)
    {
        if (asleep != IsAsleep)
        {
            (IsAsleep, HasPolled, Report) = (asleep, false, null);
            _wake.Raise();
        }
    }

    public void RequestPoll() => Wake(ref _lookWanted);

    public void Dispose() => _jobs.Dispose();

    private void Wake(ref int flag)
    {
        if (Volatile.Read(ref flag) == 0 && Interlocked.Exchange(ref flag, 1) == 0)
        {
            _wake.Raise();
        }
    }

    private async Task FollowHeadsAsync()
    {
        if (Member.Backend.Config.WsUrl is not null && !IsAsleep)
        {
            await Member.Backend.Socket.FollowAsync(
                NewHeads,
                () => Wake(ref _pushed),
                _ => Wake(ref _pushed),
                _jobs.Token
            );
        }
    }

    private async Task PollForeverAsync(CancellationToken stop)
    {
        var (clock, lastPoll, lastAny) = (_services.Clock, TimeSpan.MinValue / 2, TimeSpan.MinValue / 2);
        while (!stop.IsCancellationRequested)
        {
            var (woken, now) = (_wake.Next, clock.Now);
            var pollDue = HasPolled ? lastPoll + Group.PollInterval : now;
            var lookDue =
                _pushed == 0 && _lookWanted == 0 ? pollDue
                : !Answers ? lastAny + SilentSpacing
                : Clock.Max(lastAny + PushSpacing, _pushed != 0 ? lastAny : _looksSpentUntil - LookBurst * LookSpacing);
            if (IsAsleep || now < Clock.Min(pollDue, lookDue))
            {
                await clock.WaitAsync(
                    woken,
                    IsAsleep ? Group.PollInterval : Clock.Min(pollDue, lookDue) - now + TimeSpan.FromMilliseconds(1),
                    stop
                );
                continue;
            }

            // Cleared before the node is asked, so that a look wanted from here on gets a poll of its own.
            Interlocked.Exchange(ref _pushed, 0);
            if (Interlocked.Exchange(ref _lookWanted, 0) != 0)
            {
                _looksSpentUntil =
                    Clock.Min(Clock.Max(_looksSpentUntil, now), now + LookBurst * LookSpacing) + LookSpacing;
            }

            (lastPoll, lastAny) = (now >= pollDue ? now : lastPoll, now);
            await PollAsync(scheduled: now >= pollDue);
        }
    }

    private async Task PollAsync(bool scheduled)
    {
        var (coordinator, start, last) = (_tracker.Coordinator, _services.Clock.Now, Report);
        var (backend, isFirst) = (Member.Backend.Config, !HasPolled);

        // The backend's timeout suits its heaviest calls, and may be minutes.
        _polls.Timeout = Clock.Min(backend.Timeout, Clock.Max(Group.MaxLatency, MinPollTimeout));
        try
        {
            var reading =
                scheduled || last is null || !Answers
                    ? _reader.PollAsync(backend, Group, last)
                    : _reader.PollTipAsync(last, Group);
            if (!await _services.Clock.WaitAsync(reading, Clock.Min(Group.MaxLatency, Group.DegradedLatency)))
            {
                coordinator.Update(() => IsOverdue = true);
            }

            var report = await reading;
            var latency = _services.Clock.Now - start;
            var branch = await TraceAsync(report)
                ?? await TraceAsync(report = await _reader.PollTipAsync(report, Group))
                ?? throw new PollException("its blocks do not form a chain");
            await PlaceAsync(branch);
            coordinator.Update(() =>
            {
                (IsOverdue, IsUnplaced) = (false, isFirst);
                Record(report, branch, start, scheduled ? latency : null);
            });
            if (isFirst)
            {
                // Of two first polls, the later is sure to see the earlier only now.
                await Task.WhenAll(PlaceAsync(branch), PlaceOthersAsync(branch));
                coordinator.Update(() => IsUnplaced = false);
            }
        }
        catch (PollException failure)
        {
            coordinator.Update(() =>
            {
                (PollError, HasPolled, IsOverdue, PolledAt) = (failure.Message, true, false, start);
                Evict($"it failed a poll: {failure.Message}", _services.Metrics.BansNotHealthy);
            });
        }
    }

    private Task<Branch?> TraceAsync(NodeReport report) =>
        report.Syncing && !Member.Backend.Config.ForcedCandidate
            ? Task.FromResult<Branch?>(new(report.Tip.Ref.Number, [report.Tip.Ref.Hash]))
            : BranchTracer.TraceAsync(
                _reader,
                report.Tip,
                Branch,
                _tracker.View.Chain?.Branch,
                _tracker.Coordinator.Neighbours(_tracker).Select(other => other.Branch).OfType<Branch>(),
                _tracker.Coordinator.Blocks.Add
            );

    /// <summary>A tip below the others' windows cannot be compared with them, so two of them are asked what they hold at its height.</summary>
    private async Task PlaceAsync(Branch branch)
    {
        var head = _tracker.View.Chain?.Branch;
        var ahead = _tracker
            .Coordinator.Neighbours(_tracker)
            .Where(other =>
                other != this
                && other.Answers
                && other.Branch!.Height > branch.Height
                && !(head is not null && HeadRule.HasStrayed(other.Branch, head))
            )
            .OrderByDescending(other => other.Branch!.Height)
            .Take(2)
            .ToList();
        if (ahead.Count > 0 && ahead[0].Branch!.HashAt(branch.Height) is null)
        {
            await _services.Clock.WaitAsync(
                Task.WhenAll(ahead.Select(other => other.MarkAsync(branch.Height))),
                Group.PollInterval
            );
        }
    }

    private async Task PlaceOthersAsync(Branch branch)
    {
        var below = _tracker
            .Pollers.Where(other => other.Answers)
            .Select(other => other.Branch!.Height)
            .Where(height => height < branch.Floor)
            .Distinct();
        await _services.Clock.WaitAsync(Task.WhenAll(below.Select(MarkAsync)), MinPollTimeout);
    }

    private async Task MarkAsync(long number)
    {
        var before = Branch!.Tip;
        if (await _reader.HeaderAtAsync(number) is { } ancestor)
        {
            _tracker.Coordinator.Update(() => Branch = Branch.Holds(before) ? Branch.Mark(ancestor.Ref) : Branch);
        }
    }

    /// <param name="latency">Null for a look, which says nothing of the node's health.</param>
    private void Record(NodeReport report, Branch branch, TimeSpan start, TimeSpan? latency)
    {
        var (now, last) = (_services.Clock.Now, Report);
        if (branch.Tip != Branch?.Tip)
        {
            (StillSince, HasMoved, Branch) = (now, Branch is not null, branch);
        }
        else if (_tracker.View.Chain?.Head is { } head && Branch.HashAt(head) is null || branch.Floor < Branch.Floor)
        {
            Branch = branch;
        }

        (Report, PollError, HasPolled, PolledAt, ReportedAt) = (report, null, true, start, now);
        if (latency is null)
        {
            return;
        }

        if (report.OpNode is { } opNode)
        {
            _services.Metrics.L1Lag.WithLabels(Member.Name).Observe(opNode.L1Lag);
        }

        // A poll's calls go out together, so one poll may see a tag pass the latest block that it read.
        var config = Member.Backend.Config;
        var disordered = report.Finalized > report.Safe || report.Safe > branch.Height;
        HasOddTags =
            (disordered && _tagsWereDisordered)
            || Fell(last?.Safe, report.Safe, config.SafeDrift)
            || Fell(last?.Finalized, report.Finalized, config.FinalizedDrift);
        _tagsWereDisordered = disordered;
        if (HasOddTags)
        {
            Evict("its safe or finalized block fell, or is out of order", _services.Metrics.BansBlockTags);
        }
        else if (report.Safe > report.OpNode?.LocalSafe)
        {
            Evict("its safe block is above its local safe block", _services.Metrics.BansLocalSafe);
        }
        else if (Health.PassPoll(latency.Value, Member.Backend.Traffic.Now, now, Group) && _tracker.IsOpNodes)
        {
            _services.Metrics.BansNotHealthy.WithLabels(Member.Name).Inc();
        }

        static bool Fell(long? from, long? to, long allowed) => to < (from > allowed ? from - allowed : from);
    }

    private void Evict(string reason, Prometheus.Counter opNodeBans)
    {
        if (Health.Fail(reason, _services.Clock.Now, Group) && _tracker.IsOpNodes)
        {
            opNodeBans.WithLabels(Member.Name).Inc();
        }
    }
}
