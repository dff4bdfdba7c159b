using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>
/// The methods that one node keeps failing while others answer them. It is tried last for such a method, with a fresh
/// chance after a pause that doubles each time that it fails again.
/// </summary>
internal sealed class FailingMethods(Clock clock)
{
    private const int FailuresInARow = 5;

    /// <summary>Short, as a node that keeps only its tip fails a burst of reads with each block that it gets first.</summary>
    private static readonly TimeSpan FirstPause = TimeSpan.FromMilliseconds(250);

    private static readonly TimeSpan MaxPause = TimeSpan.FromSeconds(30);

    /// <summary>Bounded, as only methods of the table and the config have a label.</summary>
    private readonly ConcurrentDictionary<Label, Streak> _streaks = new();

    private int _count;

    /// <summary>Their names, for the status. One that nobody has called for a while is left out.</summary>
    public IEnumerable<string> Names =>
        _streaks
            .Where(entry => entry.Value.Failures >= FailuresInARow && clock.Now < entry.Value.AvoidedUntil + MaxPause)
            .Select(entry => entry.Key.Text)
            .Order();

    public bool IsAvoided(Label method) =>
        Volatile.Read(ref _count) > 0
        && _streaks.TryGetValue(method, out var streak)
        && clock.Now < streak.AvoidedUntil;

    /// <summary>Call it only once another node has answered the same call.</summary>
    public void RecordFailure(Label method)
    {
        if (method == Label.Unknown)
        {
            return;
        }

        if (!_streaks.TryGetValue(method, out var streak))
        {
            if (_streaks.TryAdd(method, new Streak(1, TimeSpan.Zero, TimeSpan.Zero)))
            {
                Interlocked.Increment(ref _count);
            }

            return;
        }

        // Calls that were in flight when the pause began say nothing new.
        var now = clock.Now;
        if (now >= streak.AvoidedUntil)
        {
            _streaks.TryUpdate(method, streak.AfterFailure(now), streak);
        }
    }

    public void RecordAnswer(Label method)
    {
        if (Volatile.Read(ref _count) > 0 && _streaks.ContainsKey(method) && _streaks.TryRemove(method, out _))
        {
            Interlocked.Decrement(ref _count);
        }
    }

    private sealed record Streak(int Failures, TimeSpan Pause, TimeSpan AvoidedUntil)
    {
        public Streak AfterFailure(TimeSpan now)
        {
            if (Failures + 1 < FailuresInARow)
            {
                return this with { Failures = Failures + 1 };
            }

            var pause = Clock.Min(Clock.Max(2 * Pause, FirstPause), MaxPause);
            return new Streak(FailuresInARow, pause, now + pause);
        }
    }
}
