using ArkivProxy.Configuration;
using ArkivProxy.Telemetry;
using BitFaster.Caching.Lru;

namespace ArkivProxy.RateLimiting;

internal sealed record Rule(Label Name, Quota Quota);

/// <summary>One counter's identity. It leaves out the limit, so that a reload which changes that keeps the count.</summary>
internal readonly record struct CounterKey(Rule Rule, ClientId Client, string? Subject)
{
    public bool Equals(CounterKey other) => Rule.Name == other.Rule.Name && Rule.Quota.Interval == other.Rule.Quota.Interval && Client == other.Client && Subject == other.Subject;

    public override int GetHashCode() => Rule.Name.Hash ^ (Subject?.GetHashCode() ?? Client.GetHashCode());
}

/// <param name="IsUnknown">Refused because Redis is required and away, not because the limit is spent.</param>
internal readonly record struct Allowance(bool IsGranted, long Limit, long Remaining, DateTimeOffset Reset, bool IsUnknown = false);

/// <summary>
/// Every client's counts, in windows aligned to the clock. The table is bounded, and keeps counters that were used more
/// than once apart from the rest, so a flood of new addresses only pushes out other new addresses.
/// </summary>
internal sealed class Counters(Clock clock)
{
    public const int Capacity = 200_000;

    private readonly FastConcurrentLru<CounterKey, WindowCounter> _counters = new(Capacity);

    public ValueTask<Allowance> TakeAsync(in CounterKey key, QuotaStore? store)
    {
        var window = (clock.UtcNow - DateTimeOffset.UnixEpoch).Ticks / key.Rule.Quota.Interval.Ticks;
        return _counters.GetOrAdd(key, static _ => new()).TakeAsync(key, window, store);
    }
}
