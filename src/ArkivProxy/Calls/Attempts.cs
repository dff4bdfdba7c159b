using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>The attempts of one query that brought no answer, and what is left to try once every candidate has had a turn.</summary>
internal sealed class Attempts(Query query)
{
    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan MaxPause = TimeSpan.FromSeconds(2);
    private static readonly Label[] Causes =
    [
        .. Enum.GetNames<VerdictKind>().Select(name => Label.Of(name.ToLowerInvariant())),
    ];

    private readonly List<(Member Member, Verdict Verdict)> _tried = [];
    private readonly List<Member> _repeated = [];
    private int _round;
    private TimeSpan? _waitEnds;
    private bool _staleWereRetried;

    /// <summary>Has an attempt out that is being hedged.</summary>
    public Member? Busy { get; set; }

    private Exchange Exchange => query.Call.Exchange;

    public static TimeSpan PauseBefore(int retry) => Clock.Min(FirstPause * Math.Pow(2, Math.Min(retry, 8)), MaxPause);

    public bool Excludes(Member member) =>
        member == Busy || Exchange.TimeLeft <= TimeSpan.Zero || _tried.Exists(attempt => attempt.Member == member);

    /// <returns>Whether the same node should be asked again at once.</returns>
    public bool Note(Member member, Verdict verdict)
    {
        if (verdict.Kind == VerdictKind.Again && _repeated.Count(other => other == member) < 2)
        {
            _repeated.Add(member);
            return true;
        }

        _tried.Add((member, verdict));
        Exchange.Services.Metrics.Failovers.Add(new(member.Label, Causes[(int)verdict.Kind]));
        if (verdict.Kind is VerdictKind.Failed or VerdictKind.Stale)
        {
            query.Group.Consensus?.RequestPoll();
        }

        return false;
    }

    /// <summary>Gives true once it is worth picking again.</summary>
    public async ValueTask<bool> WaitForAnotherAsync()
    {
        // A call that failed in company has had no try of its own at that node.
        if (
            _tried.RemoveAll(attempt => attempt.Verdict.Reply?.Fault == Fault.BatchFailed) > 0
            && Exchange.TimeLeft > TimeSpan.Zero
        )
        {
            return true;
        }

        var clock = Exchange.Services.Clock;
        var pause = PauseBefore(_round);
        if (
            pause < Exchange.TimeLeft
            && _tried.RemoveAll(attempt =>
                attempt.Verdict.Kind == VerdictKind.Failed && attempt.Member.Backend.Config.MaxRetries > _round
            ) > 0
        )
        {
            _round++;
            return await clock.SleepAsync(pause);
        }

        // Nodes that are merely unable stay so. Otherwise the view may be about to change: a node catches up, a fallback wakes, a reorg lands.
        if (
            query.Group.Consensus is not { } tracker
            || (_tried.Count > 0 && _tried.TrueForAll(attempt => attempt.Verdict.Kind == VerdictKind.Unable))
        )
        {
            return false;
        }

        var asked = clock.Now;
        var anyStale = _tried.Exists(attempt => attempt.Verdict.Kind == VerdictKind.Stale);
        if (Array.TrueForAll(tracker.View.Statuses, status => status.Report is null))
        {
            await tracker.WaitAsync(view => view.IsSettled, Exchange.Deadline, requestPolls: false);
        }

        if (_tried.Exists(attempt => attempt.Verdict.Kind == VerdictKind.Failed))
        {
            tracker.NeedFallbacks();
        }

        tracker.Leader.RequestPoll();
        var view = await tracker.WaitAsync(
            view => HasNews() || (anyStale && view.PolledSince >= asked && StillHeldByTheTried()),
            _waitEnds ??= HeadWait.Until(tracker, Exchange),
            requestPolls: true
        );
        if (HasNews())
        {
            return true;
        }

        var retry = anyStale && !_staleWereRetried && view.PolledSince >= asked && StillHeldByTheTried();
        _staleWereRetried = true;
        return retry && _tried.RemoveAll(attempt => attempt.Verdict.Kind == VerdictKind.Stale) > 0;
    }

    /// <summary>A node's own refusal, if nothing else went wrong and the node still stands where the view says; else -32011.</summary>
    public Reply LastWord()
    {
        var refusal = _tried.FindLast(attempt =>
            attempt.Verdict.Reply is not null && (attempt.Verdict.Kind != VerdictKind.Stale || Holds(attempt.Member))
        );
        return refusal.Member is null || _tried.Exists(attempt => attempt.Verdict.Kind == VerdictKind.Failed)
            ? query.WhenNobodyCan
            : refusal.Verdict.Reply! with
            {
                IsDeclined = true,
            };
    }

    private bool HasNews() => query.HasLostItsBlock || Picker.Pick(query, this) is not null;

    private bool StillHeldByTheTried() =>
        _tried.Exists(attempt => attempt.Verdict.Kind == VerdictKind.Stale && Holds(attempt.Member));

    private bool Holds(Member member) => query.Group.View.HeldBy(member) >= query.Need;
}
