using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

/// <summary>
/// Every client's counts, in windows aligned to the clock. When the table is full it forgets those that have used least of
/// their limit, so a flood of new addresses pushes out only other new addresses.
/// </summary>
internal sealed class Counters(Clock clock)
{
    private const int Capacity = 200_000;
    private const int TrimAbove = Capacity * 3 / 4;
    private const int TrimTo = Capacity / 2;

    private readonly ConcurrentDictionary<CounterKey, WindowCounter> _counters = new();
    private int _count;
    private int _isTrimming;

    public ValueTask<Allowance> TakeAsync(in CounterKey key, LeaseStore? store) =>
        (_counters.TryGetValue(key, out var counter) ? counter : Add(key)).TakeAsync(
            key,
            WindowOf(key, clock.UtcNow),
            store
        );

    /// <summary>Starts to forget the counters of windows that are over, and as many more as it must.</summary>
    public void StartTrimming() => _ = Interlocked.Exchange(ref _isTrimming, 1) == 0 ? Task.Run(Trim) : null;

    private void Trim()
    {
        // A share of the limit in hundredths, or 0 if its window is over; counted first, so that nothing is copied or sorted.
        var (now, counts) = (clock.UtcNow, new int[102]);
        int UseOf(KeyValuePair<CounterKey, WindowCounter> entry) =>
            entry.Value.AdmittedIn(WindowOf(entry.Key, now)) is { } admitted
                ? 1 + (int)Math.Min(100, 100.0 * admitted / Math.Max(1, entry.Key.Rule.Rate.Limit))
                : 0;
        foreach (var entry in _counters)
        {
            counts[UseOf(entry)]++;
        }

        var excess = Math.Max(counts[0], _count > TrimAbove ? _count - TrimTo : 0);
        for (var use = 0; use < counts.Length; excess -= counts[use++])
        {
            counts[use] = Math.Min(counts[use], excess);
        }

        foreach (var entry in _counters)
        {
            if (counts[UseOf(entry)]-- > 0 && _counters.TryRemove(entry))
            {
                Interlocked.Decrement(ref _count);
            }
        }

        _isTrimming = 0;
    }

    private static long WindowOf(in CounterKey key, DateTimeOffset now) =>
        (now - DateTimeOffset.UnixEpoch).Ticks / key.Rule.Rate.Interval.Ticks;

    /// <summary>While trimming cannot keep up, a new client's call is counted by itself.</summary>
    private WindowCounter Add(in CounterKey key)
    {
        if (_count > TrimAbove)
        {
            StartTrimming();
        }

        var fresh = new WindowCounter();
        var counter = _count < Capacity ? _counters.GetOrAdd(key, fresh) : null;
        if (counter == fresh)
        {
            Interlocked.Increment(ref _count);
        }

        return counter ?? fresh;
    }
}
