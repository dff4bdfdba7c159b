using ArkivProxy.Configuration;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fleet;

/// <summary>Whether a node is well enough for the pool, and when one that failed may return.</summary>
internal sealed class NodeHealth
{
    private const int LatencyPolls = 5;
    private const int GoodPollsToReturn = 3;

    private readonly Queue<TimeSpan> _latencies = new();
    private readonly TrafficWindow _window = new();
    private long _polls;
    private int _strikes;
    private int _goodPolls;
    private TimeSpan _failedAt;
    private TimeSpan _returnedAt;

    /// <summary>Why it is sitting out; null if it is not.</summary>
    public string? Failure { get; private set; }

    public TimeSpan Latency { get; private set; }

    public double ErrorRate { get; private set; }

    /// <returns>Whether this put it out.</returns>
    public bool Fail(string reason, TimeSpan now, GroupConfig group)
    {
        var wasIn = Failure is null;
        if (wasIn)
        {
            _strikes = now - _returnedAt >= group.BanPeriod ? 1 : _strikes + 1;
        }

        (Failure, _failedAt, _goodPolls) = (reason, now, 0);
        return wasIn;
    }

    /// <returns>Whether the error rate put it out.</returns>
    public bool PassPoll(TimeSpan latency, Traffic.Totals calls, TimeSpan now, GroupConfig group)
    {
        _latencies.Enqueue(latency);
        if (_latencies.Count > LatencyPolls)
        {
            _latencies.Dequeue();
        }

        Latency = TimeSpan.FromTicks((long)_latencies.Average(poll => poll.Ticks));
        if (Failure is not null)
        {
            var penalty =
                _strikes == 1
                    ? TimeSpan.Zero
                    : TimeSpan.FromSeconds(
                        Math.Min(
                            GoodPollsToReturn * group.PollInterval.TotalSeconds * Math.Pow(2, _strikes - 1),
                            group.BanPeriod.TotalSeconds
                        )
                    );
            if (++_goodPolls < GoodPollsToReturn || now - _failedAt < penalty)
            {
                return false;
            }

            (Failure, _returnedAt) = (null, now);
            _window.Restart();
        }

        ErrorRate = _window
            .Sample(now, calls with { Answered = calls.Answered + ++_polls })
            .ErrorRate(countTimeouts: false);
        return ErrorRate >= group.MaxErrorRate && Fail($"{ErrorRate:0.#%} of its calls failed", now, group);
    }
}
