using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

/// <summary>
/// Every client's counts, in windows aligned to the clock. When the table is full it forgets those that have used least
/// of their limit, so a flood of new addresses pushes out only other new addresses.
/// </summary>
internal sealed class Counters(Clock clock)
{
    private const int Capacity = 200_000;
    private const int TrimAbove = Capacity * 3 / 4;
    private const int TrimTo = Capacity / 2;

    /// <summary>The rank of a counter whose window is over. The others rank by the percentage of the limit used.</summary>
    private const int ExpiredRank = 0;
    private const int MaxRank = 101;

    private readonly ConcurrentDictionary<CounterKey, WindowCounter> _counters = new();
    private int _count;
    private bool _isTrimming;

    public ValueTask<Allowance> TakeAsync(in CounterKey key, LeaseStore? store)
    {
        if (!_counters.TryGetValue(key, out var counter))
        {
            counter = Add(key);
        }

        return counter.TakeAsync(key, key.Rule.WindowAt(clock.UtcNow), store);
    }

    /// <summary>Starts to forget the counters of windows that are over, and as many more as it must.</summary>
    public void StartTrimming()
    {
        var wasTrimming = Interlocked.Exchange(ref _isTrimming, true);
        if (!wasTrimming)
        {
            _ = Task.Run(Trim);
        }
    }

    private static int RankOf(KeyValuePair<CounterKey, WindowCounter> entry, DateTimeOffset now)
    {
        var rule = entry.Key.Rule;
        if (entry.Value.AdmittedIn(rule.WindowAt(now)) is not { } admitted)
        {
            return ExpiredRank;
        }

        var percentUsed = 100.0 * admitted / Math.Max(1, rule.Rate.Limit);
        return (int)Math.Min(MaxRank, ExpiredRank + 1 + percentUsed);
    }

    private void Trim()
    {
        var now = clock.UtcNow;
        var toForget = CountToForgetByRank(now);
        foreach (var entry in _counters)
        {
            var rank = RankOf(entry, now);
            if (toForget[rank] <= 0)
            {
                continue;
            }

            toForget[rank]--;
            if (_counters.TryRemove(entry))
            {
                Interlocked.Decrement(ref _count);
            }
        }

        _isTrimming = false;
    }

    /// <summary>How many counters of each rank must go. Counting them first spares a copy and a sort of the table.</summary>
    private int[] CountToForgetByRank(DateTimeOffset now)
    {
        var counts = new int[MaxRank + 1];
        foreach (var entry in _counters)
        {
            counts[RankOf(entry, now)]++;
        }

        var overflow = _count > TrimAbove ? _count - TrimTo : 0;
        var excess = Math.Max(counts[ExpiredRank], overflow);
        for (var rank = 0; rank < counts.Length; rank++)
        {
            counts[rank] = Math.Min(counts[rank], excess);
            excess -= counts[rank];
        }

        return counts;
    }

    private WindowCounter Add(in CounterKey key)
    {
        if (_count > TrimAbove)
        {
            StartTrimming();
        }

        // While trimming cannot keep up, a new client's call gets a counter that is not kept.
        var fresh = new WindowCounter();
        if (_count >= Capacity)
        {
            return fresh;
        }

        var counter = _counters.GetOrAdd(key, fresh);
        if (counter == fresh)
        {
            Interlocked.Increment(ref _count);
        }

        return counter;
    }
}
