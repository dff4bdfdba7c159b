namespace ArkivProxy.Clients;

/// <summary>
/// One client's count against one limit. With a store, it admits only what it has leased, and renews the lease before
/// it runs out. It is its own lock, to spare an object for each client.
/// </summary>
internal sealed class WindowCounter
{
    private long _window;

    /// <summary>As the latest call had it. A reload or a change of the key may have changed its limit.</summary>
    private Rule? _rule;
    private long _admitted;

    /// <summary>How many calls this replica may admit in the window, counting those that it has.</summary>
    private long _leased;
    private long _leasedByOthers;

    /// <summary>The count at which the next lease is asked for: half way through what was leased ahead.</summary>
    private long _renewAt;

    /// <summary>All of the limit is leased, so there is no use in asking for more.</summary>
    private bool _isSpent;
    private int _waiting;
    private Task<bool>? _renewal;

    /// <summary>Null if it has not been used in this window.</summary>
    public long? AdmittedIn(long window) => _window >= window ? _admitted + _leasedByOthers : null;

    public ValueTask<Allowance> TakeAsync(in CounterKey key, long window, LeaseStore? store)
    {
        lock (this)
        {
            if (window > _window)
            {
                StartWindow(window);
            }

            if (key.Rule.Rate.Limit != _rule?.Rate.Limit)
            {
                ChangeRule(key.Rule);
            }

            if (store is null || !store.IsUp)
            {
                return new ValueTask<Allowance>(TakeAlone(key.Rule, store));
            }

            if (_admitted < _leased)
            {
                return new ValueTask<Allowance>(TakeFromLease(key, store));
            }

            if (_isSpent || _admitted >= key.Rule.Rate.Limit)
            {
                return new ValueTask<Allowance>(Refuse(key.Rule));
            }

            _waiting++;
            _renewal ??= RenewAsync(key, _window, store);
            return TakeAfterAsync(_renewal, key, window, store);
        }
    }

    private void StartWindow(long window)
    {
        _window = window;
        _admitted = 0;
        _leased = 0;
        _leasedByOthers = 0;
        _renewAt = 0;
        _isSpent = false;
        _renewal = null;
    }

    /// <summary>What was leased ahead under the old limit may not fit under the new one.</summary>
    private void ChangeRule(Rule rule)
    {
        _rule = rule;
        _isSpent = false;
        _leased = Math.Min(_leased, _admitted);
    }

    private Allowance TakeFromLease(in CounterKey key, LeaseStore store)
    {
        var allowance = Grant(key.Rule);
        if (_admitted == _renewAt && !_isSpent)
        {
            _renewal ??= RenewAsync(key, _window, store);
        }

        return allowance;
    }

    private async ValueTask<Allowance> TakeAfterAsync(Task<bool> renewal, CounterKey key, long window, LeaseStore store)
    {
        // The caller still holds the lock, so this never goes on inline.
        var wasRenewed = await renewal.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        ValueTask<Allowance> retry;
        lock (this)
        {
            _waiting--;
            if (!wasRenewed)
            {
                return TakeAlone(_rule!, store);
            }

            // With a rule of its own, each of two waiting calls would keep dropping the lease of the other.
            retry = TakeAsync(key with { Rule = _rule! }, window, store);
        }

        return await retry;
    }

    private async Task<bool> RenewAsync(CounterKey key, long window, LeaseStore store)
    {
        // Leaves the caller's lock, and lets the calls that arrive together be asked for together.
        await Task.Yield();
        long admitted;
        long leased;
        long wanted;
        lock (this)
        {
            admitted = _admitted;
            leased = Math.Max(_leased, _admitted);
            wanted = _waiting;
        }

        var lease = await store.LeaseAsync(key, window, admitted, leased, wanted);
        lock (this)
        {
            if (window == _window)
            {
                _renewal = null;
                if (lease is { } granted)
                {
                    AcceptLease(granted, key.Rule, needed: admitted + wanted);
                }
            }
        }

        return lease is not null;
    }

    private void AcceptLease(Lease lease, Rule rule, long needed)
    {
        _leased = lease.Own;
        _leasedByOthers = lease.Others;
        _isSpent = lease.Own + lease.Others >= rule.Rate.Limit;
        _renewAt = lease.Own - (lease.Own - needed) / 2;
    }

    /// <summary>Without Redis each replica keeps to the limit by itself, less what it last knew the others to have.</summary>
    private Allowance TakeAlone(Rule rule, LeaseStore? store)
    {
        var needsRedis = store?.IsRequired == true && _admitted >= _leased;
        if (needsRedis)
        {
            return Refuse(rule) with { IsUnknown = !_isSpent };
        }

        return _admitted + _leasedByOthers < rule.Rate.Limit ? Grant(rule) : Refuse(rule);
    }

    private Allowance Grant(Rule rule)
    {
        _admitted++;
        var remaining = Math.Max(0, rule.Rate.Limit - _leasedByOthers - _admitted);
        return new Allowance(IsGranted: true, rule.Rate.Limit, remaining, rule.EndOf(_window));
    }

    private Allowance Refuse(Rule rule) => new(IsGranted: false, rule.Rate.Limit, Remaining: 0, rule.EndOf(_window));
}
