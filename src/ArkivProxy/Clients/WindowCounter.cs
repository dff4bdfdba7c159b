namespace ArkivProxy.Clients;

/// <summary>One client's count against one limit. With a store, it admits only from quota that it has leased, and renews the lease before it runs out.</summary>
internal sealed class WindowCounter
{
    private long _window;
    private long _limit;
    private long _admitted;

    /// <summary>How many calls this replica may admit in the window, counting those that it has.</summary>
    private long _leased;
    private long _renewAt;
    private long _leasedByOthers;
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
                (_window, _admitted, _leased, _renewAt, _leasedByOthers, _isSpent, _renewal) = (
                    window,
                    0,
                    0,
                    0,
                    0,
                    false,
                    null
                );
            }

            if (key.Rule.Rate.Limit != _limit)
            {
                (_limit, _isSpent, _leased) = (key.Rule.Rate.Limit, false, Math.Min(_leased, _admitted));
            }

            if (store is null || !store.IsUp)
            {
                return new(Alone(key.Rule, store));
            }

            if (_admitted < _leased || _isSpent || _admitted >= key.Rule.Rate.Limit)
            {
                var allowance = Decide(key.Rule, _admitted < _leased);
                if (_admitted == _renewAt && allowance.IsGranted && !_isSpent)
                {
                    _renewal ??= RenewAsync(key, _window, store);
                }

                return new(allowance);
            }

            _waiting++;
            return TakeAfterAsync(_renewal ??= RenewAsync(key, _window, store), key, window, store);
        }
    }

    private async ValueTask<Allowance> TakeAfterAsync(Task<bool> renewal, CounterKey key, long window, LeaseStore store)
    {
        var renewed = await renewal.ConfigureAwait(ConfigureAwaitOptions.ForceYielding);
        lock (this)
        {
            _waiting--;
            if (!renewed)
            {
                return Alone(key.Rule, store);
            }
        }

        return await TakeAsync(key, window, store);
    }

    private async Task<bool> RenewAsync(CounterKey key, long window, LeaseStore store)
    {
        // Leaves the caller's lock, and lets the calls that arrive together be asked for together.
        await Task.Yield();
        long admitted,
            leased,
            wanted;
        lock (this)
        {
            (admitted, leased, wanted) = (_admitted, Math.Max(_leased, _admitted), _waiting);
        }

        var lease = await store.LeaseAsync(key, window, admitted, leased, wanted);
        lock (this)
        {
            if (window == _window)
            {
                _renewal = null;
                if (lease is var (total, others))
                {
                    (_leased, _leasedByOthers, _isSpent) = (total, others, total + others >= key.Rule.Rate.Limit);
                    _renewAt = total - (total - admitted - wanted) / 2;
                }
            }
        }

        return lease is not null;
    }

    /// <summary>Without Redis each replica keeps to the limit by itself, less what it last knew the others to have.</summary>
    private Allowance Alone(Rule rule, LeaseStore? store) =>
        store?.IsRequired == true && _admitted >= _leased
            ? Decide(rule, false) with
            {
                IsUnknown = !_isSpent,
            }
            : Decide(rule, _admitted + _leasedByOthers < rule.Rate.Limit);

    private Allowance Decide(Rule rule, bool granted)
    {
        _admitted += granted ? 1 : 0;
        var (limit, interval) = rule.Rate;
        return new(
            granted,
            limit,
            granted ? Math.Max(0, limit - _leasedByOthers - _admitted) : 0,
            DateTimeOffset.UnixEpoch.AddTicks((_window + 1) * interval.Ticks)
        );
    }
}
