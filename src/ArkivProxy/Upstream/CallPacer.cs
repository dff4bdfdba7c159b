using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>
/// Says when a backend may get its next call: within its <c>max_calls_per_second</c>, and not while it throttles. Each
/// call books the next free moment, so calls that wait go in the order in which they came.
/// </summary>
internal sealed class CallPacer(Clock clock)
{
    /// <summary>Polls beyond this share of the budget are not booked, or they would leave clients none of a tiny one.</summary>
    private const double MaxPollShare = 0.9;

    /// <summary>Calls may run ahead of an even pace by this much, so that a page's few calls do not wait.</summary>
    private static readonly TimeSpan Burst = TimeSpan.FromMilliseconds(200);

    /// <summary>How far polls may run ahead of their share, as a full poll's calls go out together.</summary>
    private static readonly TimeSpan PollBurst = TimeSpan.FromSeconds(1);

    private static readonly TimeSpan DefaultPause = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan MaxPause = TimeSpan.FromSeconds(60);

    /// <summary>0 without a budget.</summary>
    private long _ticksPerCall;
    private long _bookedUntil;

    /// <summary>When the polls that were booked are within their share again.</summary>
    private long _pollsBookedUntil;

    /// <summary>0 while it is not throttled, which spares the usual call a look at the clock.</summary>
    private long _throttledUntil;

    /// <summary>False for the usual backend, which has no budget and does not throttle.</summary>
    public bool IsActive => _ticksPerCall != 0 || IsThrottled;

    public bool IsThrottled
    {
        get
        {
            var until = Volatile.Read(ref _throttledUntil);
            if (until == 0)
            {
                return false;
            }

            if (clock.Now.Ticks < until)
            {
                return true;
            }

            Interlocked.CompareExchange(ref _throttledUntil, 0, until);
            return false;
        }
    }

    /// <summary>How long a call that was booked now would wait.</summary>
    public TimeSpan Wait => IsActive ? WaitAfter(Volatile.Read(ref _bookedUntil), clock.Now.Ticks) : TimeSpan.Zero;

    public void SetBudget(double? callsPerSecond)
    {
        var ticks = TimeSpan.TicksPerSecond / callsPerSecond ?? 0;
        _ticksPerCall = (long)Math.Min(Math.Ceiling(ticks), TimeSpan.TicksPerDay);
    }

    /// <summary>Books one call, and gives how long it must wait. Null, with nothing booked, if that is too long.</summary>
    public TimeSpan? TryBook(TimeSpan maxWait)
    {
        while (true)
        {
            var now = clock.Now.Ticks;
            var booked = Volatile.Read(ref _bookedUntil);
            var wait = WaitAfter(booked, now);
            if (wait > TimeSpan.Zero && wait > maxWait)
            {
                return null;
            }

            var next = Math.Max(booked, now + wait.Ticks) + _ticksPerCall;
            if (_ticksPerCall == 0 || Interlocked.CompareExchange(ref _bookedUntil, next, booked) == booked)
            {
                return wait;
            }
        }
    }

    /// <summary>Sleeps out a pause that the node has asked for since a call was booked, but not past the deadline.</summary>
    public async Task WaitWhileThrottledAsync(TimeSpan deadline)
    {
        while (IsThrottled && clock.Now < deadline)
        {
            var until = Clock.Min(TimeSpan.FromTicks(Volatile.Read(ref _throttledUntil)), deadline);
            await clock.SleepAsync(until - clock.Now + TimeSpan.FromMilliseconds(1));
        }
    }

    /// <summary>A poll goes at once, but the provider counts it, and so clients' calls make room for it.</summary>
    public void ChargePoll()
    {
        if (_ticksPerCall == 0)
        {
            return;
        }

        // Two polls at once may count as one here, which only books a little more of them.
        var now = clock.Now.Ticks;
        var pollsBookedUntil = Math.Max(Volatile.Read(ref _pollsBookedUntil), now);
        if (pollsBookedUntil - now <= PollBurst.Ticks)
        {
            Volatile.Write(ref _pollsBookedUntil, pollsBookedUntil + (long)(_ticksPerCall / MaxPollShare));
            TryBook(TimeSpan.MaxValue);
        }
    }

    public void Throttle(TimeSpan? retryAfter)
    {
        var pause = retryAfter > TimeSpan.Zero ? Clock.Min(retryAfter.Value, MaxPause) : DefaultPause;
        var until = (clock.Now + pause).Ticks;
        if (until > Volatile.Read(ref _throttledUntil))
        {
            Volatile.Write(ref _throttledUntil, until);
        }
    }

    private TimeSpan WaitAfter(long booked, long now)
    {
        var withinBudgetAt = _ticksPerCall == 0 ? now : booked - Burst.Ticks;
        var freeAt = Math.Max(withinBudgetAt, Volatile.Read(ref _throttledUntil));
        return TimeSpan.FromTicks(Math.Max(0, freeAt - now));
    }
}
