using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet.Polling;

/// <summary>
/// When one node is polled, and for how much: each interval, when it announces a block or one is due, and when a call
/// asks for a look. Any thread may ask for a look; everything else is for the poller's loop.
/// </summary>
internal sealed class PollSchedule(Backend backend, GroupTracker tracker, Clock clock)
{
    private const int IdleIntervalsPerFullPoll = 5;
    private const int CallsPerFullPoll = 6;

    // The parts of a backend's budget that each kind of poll may take.
    private const double TipPollShare = 0.4;
    private const double LookShare = 0.4;
    private const double FullPollShare = 0.1;

    /// <summary>A chain without a block for this long is idle.</summary>
    private static readonly TimeSpan IdleChainAfter = TimeSpan.FromSeconds(30);

    /// <summary>Calls get as many looks at once as they may have in this time, and then one each <see cref="LookSpacing"/>.</summary>
    private static readonly TimeSpan LookBurst = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan MinLookSpacing = TimeSpan.FromMilliseconds(50);
    private static readonly TimeSpan MinSpacing = TimeSpan.FromMilliseconds(5);
    private static readonly TimeSpan FailingSpacing = TimeSpan.FromMilliseconds(200);

    /// <summary>Polls at this interval find blocks soon enough by themselves.</summary>
    private static readonly TimeSpan ShortInterval = TimeSpan.FromMilliseconds(300);
    private static readonly TimeSpan MaxFullPollSpacing = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan LongAgo = TimeSpan.MinValue / 2;

    private readonly Signal _changed = new();
    private readonly BlockForecast _forecast = new();
    private int _lookWanted;
    private int _blockAnnounced;
    private TimeSpan _lastScheduled = LongAgo;
    private TimeSpan _lastStarted = LongAgo;
    private TimeSpan _lastFull = LongAgo;
    private TimeSpan _lastFullBegun = LongAgo;
    private TimeSpan _lastAnnounced = LongAgo;
    private TimeSpan _looksSpentUntil = LongAgo;

    /// <summary>Ends when a poll may have become due sooner.</summary>
    public Task Changed => _changed.Next;

    /// <summary>
    /// It is metered and no client needs the chain, so it is polled only once in <see cref="Metering.Period"/>. While
    /// the proxy is unready no client would come to wake it, so then it is polled at <see cref="Metering.RetryPeriod"/>.
    /// </summary>
    public bool ShouldRest => IsUnneeded && tracker.Leader.View.IsReady;

    /// <summary>A call or an announced block asked for the poll that started last, so only the node itself can answer it.</summary>
    public bool WasAskedFor { get; private set; }

    private bool IsUnneeded => backend.Config.IsMetered && tracker.Coordinator.Metering.IsIdle;

    private TimeSpan LookSpacing => Clock.Max(MinLookSpacing, SpacingWithinBudget(backend, calls: 1, LookShare));

    /// <summary>The block time, if looks are timed by it: they would add nothing to short intervals or to <c>newHeads</c>.</summary>
    private TimeSpan? ForecastBlockTime
    {
        get
        {
            if (_forecast.BlockTime is not { } blockTime || backend.Config.IsMetered)
            {
                return null;
            }

            var announcesBlocks = clock.Now - _lastAnnounced < 3 * blockTime;
            return announcesBlocks || tracker.Config.PollInterval <= ShortInterval ? null : blockTime;
        }
    }

    /// <summary>The time between two scheduled polls of a node that is needed: the group's, or more under a small budget.</summary>
    public static TimeSpan IntervalOf(Backend backend, GroupConfig group) =>
        Clock.Max(group.PollInterval, SpacingWithinBudget(backend, calls: 1, TipPollShare));

    public void RequestLook() => Set(ref _lookWanted);

    public void NoteAnnouncedBlock()
    {
        _lastAnnounced = clock.Now;
        Set(ref _blockAnnounced);
    }

    /// <param name="askedAt">When the poll that found it began.</param>
    public void NoteTip(long number, TimeSpan askedAt) => _forecast.Observe(number, askedAt);

    /// <summary>Makes a scheduled poll due at once.</summary>
    public void Restart()
    {
        _lastScheduled = LongAgo;
        _changed.Raise();
    }

    /// <param name="nodeAnswers">Whether its last poll succeeded.</param>
    public TimeSpan NextDue(bool nodeAnswers)
    {
        var forecastLook = nodeAnswers ? ForecastLook() : TimeSpan.MaxValue;
        return Clock.Min(ScheduledDue(), Clock.Min(RequestedLook(nodeAnswers), forecastLook));
    }

    /// <summary>Records that a poll starts, and says which kind it is.</summary>
    public PollKind Start(TimeSpan now)
    {
        if (now >= ForecastLook())
        {
            _forecast.CountLook();
        }

        // Cleared before the node is asked, so that a look wanted from here on gets a poll of its own.
        var wasBlockAnnounced = Interlocked.Exchange(ref _blockAnnounced, 0) != 0;
        var wasLookWanted = Interlocked.Exchange(ref _lookWanted, 0) != 0;
        WasAskedFor = wasBlockAnnounced || wasLookWanted;
        if (wasLookWanted)
        {
            var spentUntil = Clock.Min(Clock.Max(_looksSpentUntil, now), now + LookBurst);
            _looksSpentUntil = spentUntil + LookSpacing;
        }

        _lastStarted = now;
        if (now < ScheduledDue())
        {
            return PollKind.Look;
        }

        _lastScheduled = now;
        return PollKind.Scheduled;
    }

    /// <summary>Whether a poll must ask for more than the tip.</summary>
    /// <param name="nodeIsFit">Whether it may vote. Only a full poll can show that it may again.</param>
    /// <param name="stillSince">When its tip was first seen.</param>
    public bool IsFullPollDue(PollKind kind, TimeSpan now, bool nodeIsFit, TimeSpan stillSince)
    {
        // Calls fail until some node is fit, and behind a balancer the next poll may reach one that is.
        if (!nodeIsFit && !tracker.Leader.View.IsReady)
        {
            var spacing = backend.Config.IsMetered ? tracker.Config.PollInterval : FailingSpacing;
            var withinBudget = SpacingWithinBudget(backend, CallsPerFullPoll, TipPollShare);
            if (now - _lastFullBegun >= Clock.Max(spacing, withinBudget))
            {
                return true;
            }
        }

        return kind == PollKind.Scheduled && IsFullPollScheduled(now, nodeIsFit, stillSince);
    }

    public void NoteFullPollBegun(TimeSpan now) => _lastFullBegun = now;

    public void NoteFullPollAnswered(TimeSpan askedAt) => _lastFull = askedAt;

    private bool IsFullPollScheduled(TimeSpan now, bool nodeIsFit, TimeSpan stillSince)
    {
        if (backend.Config.IsMetered)
        {
            return now - _lastFull >= Metering.Period;
        }

        if (now - _lastFull < SpacingWithinBudget(backend, CallsPerFullPoll, FullPollShare))
        {
            return false;
        }

        if (!nodeIsFit)
        {
            return true;
        }

        // One full poll for each block, and not for each interval, pays for the looks when a block is due.
        if (ForecastBlockTime is { } blockTime)
        {
            return now - _lastFull >= Clock.Min(0.9 * blockTime, MaxFullPollSpacing);
        }

        var isChainIdle = now - stillSince >= IdleChainAfter;
        var idleSpacing = Clock.Min(IdleIntervalsPerFullPoll * tracker.Config.PollInterval, MaxFullPollSpacing);
        return !isChainIdle || now - _lastFull >= idleSpacing;
    }

    private TimeSpan ScheduledDue()
    {
        var interval = IntervalOf(backend, tracker.Config);
        if (IsUnneeded)
        {
            interval = Clock.Max(interval, ShouldRest ? Metering.Period : Metering.RetryPeriod);
        }

        return _lastScheduled + interval;
    }

    /// <summary>How far apart polls of so many calls must be to leave the backend's budget to clients.</summary>
    private static TimeSpan SpacingWithinBudget(Backend backend, int calls, double share)
    {
        var seconds = calls / (share * backend.Config.MaxCallsPerSecond) ?? 0;
        return TimeSpan.FromSeconds(Math.Min(seconds, Metering.Period.TotalSeconds));
    }

    private TimeSpan ForecastLook()
    {
        var look = ForecastBlockTime is null ? null : _forecast.NextLook(_lastStarted);
        return look ?? TimeSpan.MaxValue;
    }

    private TimeSpan RequestedLook(bool nodeAnswers)
    {
        if (_blockAnnounced == 0 && _lookWanted == 0)
        {
            return TimeSpan.MaxValue;
        }

        if (!nodeAnswers)
        {
            return _lastStarted + FailingSpacing;
        }

        var earliest = _lastStarted + MinSpacing;
        return _blockAnnounced != 0 ? earliest : Clock.Max(earliest, _looksSpentUntil - LookBurst);
    }

    /// <summary>Calls ask for looks in crowds, so the flag is read before it is written.</summary>
    private void Set(ref int flag)
    {
        if (Volatile.Read(ref flag) == 0 && Interlocked.Exchange(ref flag, 1) == 0)
        {
            _changed.Raise();
        }
    }
}
