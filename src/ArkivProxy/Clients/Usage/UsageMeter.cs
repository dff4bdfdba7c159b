using ArkivProxy.Primitives;

namespace ArkivProxy.Clients.Usage;

/// <summary>
/// One client's units on this replica. A call's cost is held when it is admitted, and then spent or given back, so what
/// is spent only grows. With Redis, a meter holds only what it has leased. It is its own lock, to spare an object.
/// </summary>
/// <param name="serial">Tells it from other meters that this process has had for the client.</param>
internal sealed class UsageMeter(ClientId client, long serial, UsageLedger ledger)
{
    /// <summary>How long the answer that nothing is left holds. Other replicas may give back what they leased.</summary>
    private static readonly TimeSpan LastLeaseTrust = TimeSpan.FromSeconds(1);

    /// <summary>The day and the month that the three counts below are of.</summary>
    private Periods _periods;

    /// <summary>What this meter has counted.</summary>
    private Units _own;

    /// <summary>The part of <see cref="_own"/> that Redis is known to have.</summary>
    private Units _acknowledged;

    /// <summary>What other replicas have counted, and this one before it restarted.</summary>
    private Units _others;

    /// <summary>As the latest call had it.</summary>
    private Quota _quota;

    // These two count from the meter's creation, through any change of day. A call is admitted from the lease only
    // while what is spent and held stays within what is leased.
    private long _spent;
    private long _leased;

    /// <summary>The cost of the calls in flight.</summary>
    private long _held;

    /// <summary>The cost of the calls that wait for a lease.</summary>
    private long _waiting;

    /// <summary>What the last lease gave beyond need. The next is asked for when half of that is used.</summary>
    private long _leasedAhead;
    private long _leasedByOthers;
    private TimeSpan _leaseEnd;
    private TimeSpan _nothingLeftUntil;

    /// <summary>The report to Redis that is under way, if any.</summary>
    private Task<bool>? _reporting;

    /// <summary>It is in the ledger's queue of meters to save.</summary>
    private bool _isQueued;

    public ClientId Client => client;

    public long Serial => serial;

    /// <summary>The ledger has dropped it for room, or never had room for it.</summary>
    public bool IsForgotten { get; set; }

    public bool HasLease => Clock.Now < _leaseEnd && _leased > Taken;

    public bool HasUnreportedUnits => _own != _acknowledged;

    private Clock Clock => ledger.Clock;

    private long Taken => _spent + _held;

    /// <summary>What all replicas are known to have spent.</summary>
    public (Periods Periods, Units Units) Read()
    {
        lock (this)
        {
            TurnCalendar();
            return (_periods, _own + _others);
        }
    }

    /// <summary>Takes up what the state file says was spent before this process started.</summary>
    public void Restore(Periods periods, Units units)
    {
        lock (this)
        {
            TurnCalendar();
            _others = Units.Max(_others, units.CarriedOver(periods, _periods) - _own);
        }
    }

    /// <param name="redis">Null to go by what this replica knows.</param>
    public ValueTask<HoldOutcome> HoldAsync(long cost, Quota quota, RedisUsage? redis)
    {
        lock (this)
        {
            TurnCalendar();
            MarkChanged();
            if (quota.IsUnbounded)
            {
                return new ValueTask<HoldOutcome>(Hold(cost));
            }

            if (quota != _quota)
            {
                _quota = quota;
                DropLease();
            }

            if (redis is null || !redis.IsUp)
            {
                return new ValueTask<HoldOutcome>(HoldAlone(cost, redis));
            }

            if (HoldFromLease(cost, redis) is { } outcome)
            {
                return new ValueTask<HoldOutcome>(outcome);
            }

            _waiting += cost;
            return HoldAfterAsync(StartReport(redis), cost, redis);
        }
    }

    /// <summary>Ends a hold. What was held and is not spent goes back to the client.</summary>
    public void Settle(long held, long spent)
    {
        lock (this)
        {
            TurnCalendar();
            MarkChanged();
            _held -= held;
            _spent += spent;
            _own += new Units(spent, spent);
        }
    }

    /// <summary>The quota with least left. If both are too short for <paramref name="refusedCost"/>, the month's.</summary>
    public QuotaStanding StandingWith(Quota quota, long refusedCost)
    {
        lock (this)
        {
            TurnCalendar();
            var left = LeftOf(quota);
            var isMonthTighter = left.Month <= left.Day || left.Month < refusedCost;
            if (quota.PerMonth is { } perMonth && (isMonthTighter || quota.PerDay is null))
            {
                return new QuotaStanding(perMonth, Math.Max(0, left.Month), _periods.EndOfMonth);
            }

            return new QuotaStanding(quota.PerDay!.Value, Math.Max(0, left.Day), _periods.EndOfDay);
        }
    }

    /// <summary>The larger share of its two quotas that is used, from 0 to 1.</summary>
    public double ShareUsed()
    {
        var (_, units) = Read();
        var ofDay = (double)units.Day / _quota.PerDay ?? 0;
        var ofMonth = (double)units.Month / _quota.PerMonth ?? 0;
        return Math.Min(1, Math.Max(ofDay, ofMonth));
    }

    /// <summary>Has the ledger save it next time.</summary>
    public void Requeue()
    {
        lock (this)
        {
            MarkChanged();
        }
    }

    /// <summary>The ledger has taken it from its queue. One with calls in flight goes back, to keep their lease.</summary>
    public void OnDequeued()
    {
        lock (this)
        {
            _isQueued = false;
            if (_held > 0)
            {
                MarkChanged();
            }
        }
    }

    /// <summary>Tells Redis all that was spent before this call. False if Redis failed.</summary>
    /// <param name="givesUpLease">The process is ending, so the other replicas may have what it leased.</param>
    public async Task<bool> ReportAsync(RedisUsage redis, bool givesUpLease)
    {
        // A report that is under way may be older than the latest call.
        if (_reporting is { } earlier)
        {
            await earlier;
        }

        Task<bool> reporting;
        lock (this)
        {
            if (givesUpLease)
            {
                _quota = default;
                DropLease();
            }

            reporting = StartReport(redis);
        }

        return await reporting;
    }

    private void TurnCalendar()
    {
        var time = Clock.UtcNow;
        if (Periods.DayAt(time) <= _periods.Day)
        {
            return;
        }

        var now = Periods.At(time);
        _own = _own.CarriedOver(_periods, now);
        _acknowledged = _acknowledged.CarriedOver(_periods, now);
        _others = _others.CarriedOver(_periods, now);
        _periods = now;
        _nothingLeftUntil = default;
    }

    private void MarkChanged()
    {
        if (!_isQueued && !IsForgotten)
        {
            _isQueued = true;
            ledger.Enqueue(this);
        }
    }

    private Units LeftOf(Quota quota)
    {
        var limits = new Units(quota.PerDay ?? long.MaxValue, quota.PerMonth ?? long.MaxValue);
        return limits - _own - _others - new Units(_held, _held);
    }

    private bool Fits(long cost)
    {
        var left = LeftOf(_quota);
        return cost <= Math.Min(left.Day, left.Month);
    }

    private bool IsLeased(long cost) => Clock.Now < _leaseEnd && Taken + cost <= _leased;

    private HoldOutcome Hold(long cost)
    {
        _held += cost;
        return HoldOutcome.Held;
    }

    private void DropLease()
    {
        _leased = 0;
        _leaseEnd = default;
        _nothingLeftUntil = default;
    }

    /// <summary>Without Redis each replica keeps to the quota by itself, less what it last knew the others to have.</summary>
    private HoldOutcome HoldAlone(long cost, RedisUsage? redis)
    {
        if (cost == 0 || IsLeased(cost))
        {
            return Hold(cost);
        }

        var leasedByOthers = Clock.Now < _leaseEnd ? _leasedByOthers : 0;
        if (!Fits(cost + leasedByOthers))
        {
            return HoldOutcome.OverQuota;
        }

        return redis?.IsRequired == true ? HoldOutcome.Unknown : Hold(cost);
    }

    /// <summary>Null if Redis must be asked first.</summary>
    private HoldOutcome? HoldFromLease(long cost, RedisUsage redis)
    {
        var now = Clock.Now;
        if (now >= _leaseEnd)
        {
            return null;
        }

        if (cost == 0)
        {
            return HoldOutcome.Held;
        }

        var isNothingLeft = now < _nothingLeftUntil;
        if (Taken + cost > _leased)
        {
            return isNothingLeft || !Fits(cost) ? HoldOutcome.OverQuota : null;
        }

        Hold(cost);
        var isRunningOut = _leased - Taken < _leasedAhead / 2;
        if (isRunningOut && !isNothingLeft)
        {
            _ = StartReport(redis);
        }

        return HoldOutcome.Held;
    }

    private async ValueTask<HoldOutcome> HoldAfterAsync(Task<bool> reporting, long cost, RedisUsage redis)
    {
        // The caller still holds the lock, so this never goes on inline.
        var wasAnswered = await reporting.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        ValueTask<HoldOutcome> retry;
        lock (this)
        {
            _waiting -= cost;
            if (!wasAnswered)
            {
                return HoldAlone(cost, redis);
            }

            // With a quota of its own, each of two waiting calls would keep dropping the lease of the other.
            retry = HoldAsync(cost, _quota, redis);
        }

        return await retry;
    }

    private Task<bool> StartReport(RedisUsage redis) => _reporting ??= SendReportAsync(redis);

    private async Task<bool> SendReportAsync(RedisUsage redis)
    {
        // Leaves the caller's lock, and lets the calls that arrive together be asked for together.
        await Task.Yield();
        var sentAt = Clock.Now;
        UsageReport report;
        long spent;
        lock (this)
        {
            report = PrepareReport(sentAt);
            spent = _spent;
        }

        var lease = await redis.ReportAsync(this, report);
        lock (this)
        {
            _reporting = null;
            if (lease is not null)
            {
                Accept(lease, report, spent, sentAt);
            }
        }

        return lease is not null;
    }

    private UsageReport PrepareReport(TimeSpan now)
    {
        TurnCalendar();

        // What was leased for calls that were then given back is returned, as the others may need it.
        _leased = now < _leaseEnd ? Math.Min(_leased, Taken + _waiting + _leasedAhead) : 0;
        var kept = Math.Max(_leased, Taken) - _spent;
        return new UsageReport(_periods, _quota, _own, _acknowledged, _others, Needed: _held + _waiting, kept);
    }

    private void Accept(UsageLease lease, UsageReport report, long spentAtReport, TimeSpan sentAt)
    {
        _acknowledged = report.Own.CarriedOver(report.Periods, _periods);
        _others = lease.Others.CarriedOver(report.Periods, _periods);
        if (report.Quota != _quota || report.Periods != _periods)
        {
            return;
        }

        _leased = spentAtReport + lease.Granted;
        _leasedAhead = Math.Max(0, lease.Granted - report.Needed);
        _leasedByOthers = lease.GrantedToOthers;
        _leaseEnd = sentAt + RedisUsage.LeaseTime;
        _nothingLeftUntil = lease.IsNothingLeft ? Clock.Now + LastLeaseTrust : default;
    }
}
