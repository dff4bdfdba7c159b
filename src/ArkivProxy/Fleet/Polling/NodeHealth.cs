using ArkivProxy.Configuration;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet.Polling;

/// <summary>Whether a node is well enough for the pool, and when one that failed may return.</summary>
internal sealed class NodeHealth
{
    private const int LatencyPolls = 5;
    private const int GoodPollsToReturn = 3;

    private readonly Queue<TimeSpan> _latencies = new();
    private readonly TrafficWindow _window = new();
    private long _polls;
    private int _evictions;
    private int _goodPolls;
    private TimeSpan _failedAt;
    private TimeSpan _returnedAt;

    /// <summary>Why it is evicted; null if it is not.</summary>
    public string? Failure { get; private set; }

    public TimeSpan Latency { get; private set; }

    public double ErrorRate { get; private set; }

    /// <returns>Whether this evicted it.</returns>
    public bool Fail(string reason, TimeSpan now, GroupConfig group)
    {
        var evicts = Failure is null;
        if (evicts)
        {
            var hasBeenWell = now - _returnedAt >= group.BanPeriod;
            _evictions = hasBeenWell ? 1 : _evictions + 1;
        }

        Failure = reason;
        _failedAt = now;
        _goodPolls = 0;
        return evicts;
    }

    /// <returns>Whether the error rate evicted it.</returns>
    public bool PassPoll(TimeSpan latency, Traffic.Totals calls, TimeSpan now, GroupConfig group)
    {
        RecordLatency(latency);
        if (Failure is not null)
        {
            _goodPolls++;
            if (_goodPolls < GoodPollsToReturn || now - _failedAt < Penalty(group))
            {
                return false;
            }

            Failure = null;
            _returnedAt = now;
            _window.Restart();
        }

        // Good polls count as answered calls, so that a few failures do not evict a node that gets little traffic.
        _polls++;
        var recent = _window.Sample(now, calls with { Answered = calls.Answered + _polls });
        ErrorRate = recent.ErrorRate(countTimeouts: false);
        if (ErrorRate < group.MaxErrorRate)
        {
            return false;
        }

        return Fail($"{ErrorRate:0.#%} of its calls failed", now, group);
    }

    private void RecordLatency(TimeSpan latency)
    {
        _latencies.Enqueue(latency);
        if (_latencies.Count > LatencyPolls)
        {
            _latencies.Dequeue();
        }

        Latency = TimeSpan.FromTicks((long)_latencies.Average(poll => poll.Ticks));
    }

    /// <summary>The shortest time that it stays out. That doubles with each eviction after the first.</summary>
    private TimeSpan Penalty(GroupConfig group)
    {
        if (_evictions == 1)
        {
            return TimeSpan.Zero;
        }

        var seconds = GoodPollsToReturn * group.PollInterval.TotalSeconds * Math.Pow(2, _evictions - 1);
        return TimeSpan.FromSeconds(Math.Min(seconds, group.BanPeriod.TotalSeconds));
    }
}
