using ArkivProxy.Calls.History;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>The attempts of one query that were not accepted, and what is left to try once every node has had a turn.</summary>
internal sealed class Attempts(Query query)
{
    /// <summary>An unexplained error is final once two nodes give it, or this many have given one.</summary>
    private const int MaxUnexplainedErrors = 3;

    private const int MaxRepeatsAtOneNode = 2;

    private static readonly TimeSpan FirstRetryPause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan MaxRetryPause = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan StalePauseStep = TimeSpan.FromMilliseconds(25);
    private static readonly TimeSpan IncompletePauseStep = TimeSpan.FromMilliseconds(10);

    private static readonly Label[] CauseLabels =
    [
        .. Enum.GetNames<VerdictKind>().Select(name => Label.Of(name.ToLowerInvariant())),
    ];

    private readonly List<Attempt> _tried = [];
    private readonly List<Member> _repeated = [];
    private int _retryRound;
    private int _staleRound;
    private int _incompleteRound;
    private bool _hasRetriedThrottled;
    private TimeSpan? _headWaitEnd;

    /// <summary>Has an attempt out that is being hedged.</summary>
    public Member? Busy { get; set; }

    private Exchange Exchange => query.Call.Exchange;

    private Clock Clock => Exchange.Services.Clock;

    public static TimeSpan PauseBefore(int retry) =>
        Clock.Min(FirstRetryPause * Math.Pow(2, Math.Min(retry, 8)), MaxRetryPause);

    public bool Excludes(Member member) =>
        member == Busy || Exchange.TimeLeft <= TimeSpan.Zero || _tried.Exists(attempt => attempt.Member == member);

    /// <summary>
    /// Once a node has failed the call, one that is known to fail gets its turn only after the next group. If it hangs
    /// too, it would use up the time in which that group could have answered.
    /// </summary>
    public bool PutsOff(MemberStatus status) =>
        query.Call.Turns is { IsNextGroupUp: true } && Has(VerdictKind.Failed) && IsKnownToFail(status);

    /// <summary>Whether nothing is lost by starting again at a new head, such as the knowledge that a node hangs.</summary>
    public bool WereAllRefusedForTheirBlock() =>
        _tried.Count > 0
        && _tried.TrueForAll(attempt =>
            attempt.Reply is { } reply && LatestReads.MayBeRefusedForItsBlock(query, reply)
        );

    /// <summary>Whether this verdict, with the earlier ones, shows that no node would say otherwise.</summary>
    public bool IsFinal(Member member, Verdict verdict)
    {
        if (verdict.Kind != VerdictKind.Unexplained)
        {
            return false;
        }

        var earlier = _tried.FindAll(attempt => attempt.Kind == VerdictKind.Unexplained).ConvertAll(ErrorOf);
        if (query.Call.Turns?.EarlierError is { } ofEarlierGroup && IsOfAnotherNode(ofEarlierGroup))
        {
            earlier.Add(ofEarlierGroup);
        }

        return earlier.Count + 1 >= MaxUnexplainedErrors
            || earlier.Exists(error => NodeErrors.AreSame(error, verdict.Reply!));

        static Reply ErrorOf(Attempt attempt) => attempt.Reply!;

        // A node that is in two groups must not confirm its own error.
        bool IsOfAnotherNode(Reply error)
        {
            var backend = ((Member)error.ReplySource).Backend;
            return backend != member.Backend && !_tried.Exists(attempt => attempt.Member.Backend == backend);
        }
    }

    /// <returns>Whether the same node should be asked again at once.</returns>
    public bool Record(Member member, Verdict verdict)
    {
        if (verdict.Kind == VerdictKind.Again && _repeated.Count(other => other == member) < MaxRepeatsAtOneNode)
        {
            _repeated.Add(member);
            return true;
        }

        // A node that has had its repeats is as good as unable.
        var kind = verdict.Kind == VerdictKind.Again ? VerdictKind.Unable : verdict.Kind;
        _tried.Add(new Attempt(member, kind, verdict.Reply));
        Exchange.Services.Metrics.Failovers.Add(new LabelSet(member.Label, CauseLabels[(int)verdict.Kind]));
        LearnFrom(member, verdict);
        return false;
    }

    /// <summary>One node has answered, which shows that the failures before it were the other nodes' own.</summary>
    public void RecordAnsweredBy(Member member, Reply answer)
    {
        if (answer.ReplySource == ReplySource.Proxy)
        {
            return;
        }

        foreach (var attempt in _tried)
        {
            if (attempt.Member != member && IsFailureOfMethod(attempt))
            {
                attempt.Member.Backend.FailingMethods.RecordFailure(query.Call.Method.Label);
            }
        }
    }

    /// <summary>Gives true once it is worth picking again.</summary>
    public async ValueTask<bool> WaitForAnotherAsync()
    {
        if (Exchange.TimeLeft <= TimeSpan.Zero)
        {
            return false;
        }

        // The whole batch failed, so this call has not had its own try there.
        if (Forget(attempt => attempt.Reply?.Fault == Fault.BatchFailed))
        {
            return true;
        }

        if (query.Call.Turns is { HasNextGroup: true } turns && Has(VerdictKind.Failed))
        {
            turns.WasLeftEarly = true;
            return false;
        }

        if (_tried.Exists(attempt => attempt.CallsForFallback) && await FindFallbackAsync())
        {
            return true;
        }

        // With no other node left, one that seems frozen is the last chance.
        if (Forget(attempt => attempt.Reply?.Fault == Fault.Interrupted))
        {
            return true;
        }

        // Such a node gets the call once more, when the pause that it asked for is over.
        if (!_hasRetriedThrottled && Forget(attempt => attempt.Reply?.Fault == Fault.Throttled))
        {
            _hasRetriedThrottled = true;
            return true;
        }

        var pause = PauseBefore(_retryRound);
        if (pause < Exchange.TimeLeft && Forget(HasRetryLeft))
        {
            _retryRound++;
            return await Clock.SleepAsync(pause);
        }

        if (query.Group.Consensus is not { } tracker)
        {
            return false;
        }

        if (Has(VerdictKind.Incomplete))
        {
            return await RetryIncompleteAsync(tracker);
        }

        return MayViewHelp() && await WaitForViewAsync(tracker);
    }

    /// <summary>What the caller gets when no node is left to ask.</summary>
    public Reply LastWord()
    {
        if (query.Call.Turns is { } turns)
        {
            var failures = _tried.Where(IsFailureOfMethod);
            turns.FailedAt = [.. turns.FailedAt.Union(failures.Select(attempt => attempt.Member.Backend))];
        }

        if (IsOutdated() && Exchange.TimeLeft > TimeSpan.Zero)
        {
            return Failover.ChainMoved;
        }

        // No node has contradicted it, so it may well be the caller's.
        if (_tried.FindLast(attempt => attempt.Kind == VerdictKind.Unexplained) is { } unexplained)
        {
            return unexplained.Reply! with { IsDeclined = true };
        }

        // A refusal counts only if no node failed that might have answered, and its node stands where the view says.
        var refusal = _tried.FindLast(attempt =>
            attempt.Reply is not null && (attempt.Kind != VerdictKind.Stale || HoldsNeededBlock(attempt.Member))
        );
        if (refusal is null || Has(VerdictKind.Failed))
        {
            return query.WhenNobodyCan;
        }

        return refusal.Reply! with
        {
            IsDeclined = true,
        };
    }

    /// <summary>What an attempt shows of its node serves other calls too.</summary>
    private void LearnFrom(Member member, Verdict verdict)
    {
        var mayHaveMovedOn = verdict.Reply is { } reply && LatestReads.MayBeRefusedForItsBlock(query, reply);
        if (mayHaveMovedOn)
        {
            member.Backend.Traits.KeepsOnlyTip = true;
        }

        if (verdict.Kind is VerdictKind.Unable or VerdictKind.Unexplained)
        {
            HistoryRouting.NoteRefusal(query, member, verdict.Reply);
        }

        // The view may be out of date about this node. A look at one that was not even asked would only use up its budget.
        var wasAsked = verdict.Reply?.Fault != Fault.OverBudget;
        if (mayHaveMovedOn || (wasAsked && verdict.Kind is VerdictKind.Failed or VerdictKind.Stale))
        {
            query.Group.Consensus?.RequestPoll();
        }
    }

    private bool Has(VerdictKind kind) => _tried.Exists(attempt => attempt.Kind == kind);

    private bool IsKnownToFail(MemberStatus status)
    {
        var backend = status.Member.Backend;
        var failsTooManyCalls = status.ErrorRate >= query.Group.Config.MaxErrorRate;
        var isOutForFailures = !status.InPool && (!status.Answers || backend.ProbeFails || failsTooManyCalls);
        return isOutForFailures || backend.IsFrozen;
    }

    /// <summary>Lets those nodes be picked again, and gives whether there were any.</summary>
    private bool Forget(Predicate<Attempt> which) => _tried.RemoveAll(which) > 0;

    /// <summary>Lacking an old block, or being down as a whole, says nothing about a method. Refusing the head does.</summary>
    private bool IsFailureOfMethod(Attempt attempt) =>
        attempt.Kind == VerdictKind.Unexplained
        || attempt.Reply?.Fault is Fault.Broken or Fault.TimedOut
        || attempt.Reply?.ErrorCode == RpcErrors.MethodNotFoundCode
        || (query.IsAtLatest && !query.IsBehindLatest && attempt.Reply is { IsError: true, ReplySource: Member });

    private bool HasRetryLeft(Attempt attempt) =>
        attempt.Kind == VerdictKind.Failed && attempt.Member.Backend.Config.MaxRetries > _retryRound;

    private bool HoldsNeededBlock(Member member) => query.Group.View.HeldBy(member) >= query.Need;

    /// <summary>The call is for <c>latest</c>, which is a later block by now, and a node may have left the old one.</summary>
    private bool IsOutdated()
    {
        if (!query.IsBehindLatest)
        {
            return false;
        }

        // The last word would be the other node's fault, and hide this refusal. The dispatcher would then never try the
        // new head.
        var hasHiddenRefusal = Has(VerdictKind.Unable) && (Has(VerdictKind.Failed) || Has(VerdictKind.Unexplained));
        var hasNullForState = Has(VerdictKind.Incomplete) && query.Call.Method.IsNeverNull;
        return Has(VerdictKind.Stale) || hasHiddenRefusal || hasNullForState;
    }

    /// <summary>A primary that answers its polls keeps the fallbacks asleep, though it may be unable to serve this call.</summary>
    private async ValueTask<bool> FindFallbackAsync()
    {
        if (query.Group.Consensus is not { View.HasFallbackToCome: true } tracker)
        {
            return false;
        }

        tracker.NeedFallbacks();
        await tracker.WaitAsync(
            view => !view.HasFallbackToCome || Picker.Pick(query, this) is not null,
            HeadWait.Until(tracker, Exchange),
            requestPolls: true
        );
        return Picker.Pick(query, this) is not null;
    }

    /// <summary>A node may catch up, a fallback wake or a reorg land. Nodes that have refused would only do so again.</summary>
    private bool MayViewHelp()
    {
        if (_tried.Count == 0 || Has(VerdictKind.Stale))
        {
            return true;
        }

        if (Has(VerdictKind.Unexplained))
        {
            return IsWitnessBehind();
        }

        return !_tried.TrueForAll(attempt =>
            attempt.Kind == VerdictKind.Unable || attempt.Reply?.Fault == Fault.OverBudget
        );
    }

    /// <summary>
    /// A voter could confirm or refute an error, but has yet to show the block. That is usual for a moment on a replica
    /// that takes its head from another.
    /// </summary>
    private bool IsWitnessBehind() =>
        Array.Exists(query.Group.View.Statuses, status =>
            status.IsVoter && status.Holds < query.Need && !Excludes(status.Member)
        );

    private async ValueTask<bool> WaitForViewAsync(GroupTracker tracker)
    {
        var askedAt = Clock.Now;
        if (Array.TrueForAll(tracker.View.Statuses, status => status.Report is null))
        {
            await tracker.WaitAsync(view => view.IsSettled, Exchange.Deadline, requestPolls: false);
        }

        tracker.Leader.RequestPoll();
        _headWaitEnd ??= HeadWait.Until(tracker, Exchange);
        var last = await tracker.WaitAsync(
            view => IsWorthPicking() || IsOutdated() || ConfirmsStaleNodes(view),
            _headWaitEnd.Value,
            requestPolls: true
        );
        if (IsWorthPicking())
        {
            return true;
        }

        return !IsOutdated() && ConfirmsStaleNodes(last) && await RetryStaleNodesAsync();

        bool IsWorthPicking() => query.HasLostItsBlock || Picker.Pick(query, this) is not null;

        // A fresh poll still finds the block at a node whose answer lacked it, so that node may be ready by now.
        bool ConfirmsStaleNodes(GroupView view) =>
            view.PolledSince >= askedAt
            && _tried.Exists(attempt => attempt.Kind == VerdictKind.Stale && HoldsNeededBlock(attempt.Member));
    }

    private async ValueTask<bool> RetryStaleNodesAsync()
    {
        if (_staleRound > 0)
        {
            var timeLeft = _headWaitEnd!.Value - Clock.Now;
            if (!query.RetriesUntilHeadWait || timeLeft <= TimeSpan.Zero)
            {
                return false;
            }

            await Clock.SleepAsync(Clock.Min(_staleRound * StalePauseStep, timeLeft));
        }

        _staleRound++;
        return Forget(attempt => attempt.Kind == VerdictKind.Stale);
    }

    /// <summary>
    /// No poll tells when a node has caught up with its own block, so it is asked again after a pause. The fallbacks come
    /// last, as nodes that are a little late with every block would keep them awake.
    /// </summary>
    private async ValueTask<bool> RetryIncompleteAsync(GroupTracker tracker)
    {
        _headWaitEnd ??= HeadWait.Until(tracker, Exchange);
        var timeLeft = _headWaitEnd.Value - Clock.Now;
        if (IsOutdated())
        {
            return false;
        }

        if (timeLeft <= TimeSpan.Zero)
        {
            return await FindFallbackAsync();
        }

        // The block may also be gone from the nodes, in a reorg that the view has yet to show.
        tracker.Leader.RequestPoll();

        // The first retry is at once: behind a balancer it reaches another node.
        var pause = Clock.Min(_incompleteRound * IncompletePauseStep, timeLeft);
        _incompleteRound++;
        await Clock.SleepAsync(pause);
        return Exchange.TimeLeft > TimeSpan.Zero && Forget(attempt => attempt.Kind == VerdictKind.Incomplete);
    }

    private sealed record Attempt(Member Member, VerdictKind Kind, Reply? Reply)
    {
        /// <summary>
        /// The node failed, or has dropped data that another may have. A method that no node has, or a log range that can be
        /// split, must not keep the fallbacks awake.
        /// </summary>
        public bool CallsForFallback =>
            Kind switch
            {
                VerdictKind.Failed => true,
                VerdictKind.Unexplained or VerdictKind.Unable => Reply is not null && !IsAboutTheCall(Reply),
                _ => false,
            };

        private static bool IsAboutTheCall(Reply reply) =>
            !reply.IsError
            || reply.ErrorCode == RpcErrors.MethodNotFoundCode
            || NodeErrors.Classify(reply, ErrorSubject.Logs) is ErrorKind.RangeTooWide or ErrorKind.TooManyResults;
    }
}
