namespace ArkivProxy.Primitives;

/// <summary>The process's one source of time. Moments are spans since start-up, and never go back.</summary>
internal sealed class Clock(TimeProvider provider)
{
    /// <summary>The longest delay that timers accept.</summary>
    private static readonly TimeSpan MaxWait = TimeSpan.FromDays(24);

    private readonly long _start = provider.GetTimestamp();

    public TimeSpan Now => provider.GetElapsedTime(_start);

    public DateTimeOffset UtcNow => provider.GetUtcNow();

    public static TimeSpan Min(TimeSpan a, TimeSpan b) => a < b ? a : b;

    public static TimeSpan Max(TimeSpan a, TimeSpan b) => a > b ? a : b;

    /// <summary>A source that cancels itself after a time.</summary>
    public CancellationTokenSource Timeout(TimeSpan after) => new(Bounded(after), provider);

    /// <summary>Runs an action once, unless the timer is disposed first.</summary>
    public ITimer After(TimeSpan delay, Action action) =>
        provider.CreateTimer(_ => action(), state: null, Bounded(delay), System.Threading.Timeout.InfiniteTimeSpan);

    /// <summary>Gives false if it was stopped.</summary>
    public async Task<bool> SleepAsync(TimeSpan span, CancellationToken stop = default)
    {
        await Task.Delay(Bounded(span), provider, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return !stop.IsCancellationRequested;
    }

    /// <summary>Gives whether the task ended, in any way, before the time did.</summary>
    public async ValueTask<bool> WaitAsync(Task task, TimeSpan max, CancellationToken stop = default)
    {
        await task.WaitAsync(Bounded(max), provider, stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        return task.IsCompleted;
    }

    /// <summary>The nearest span that a timer takes.</summary>
    public static TimeSpan Bounded(TimeSpan span) => Max(TimeSpan.Zero, Min(span, MaxWait));
}
