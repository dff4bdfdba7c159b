using ArkivProxy.Primitives;

namespace ArkivProxy.Fleet;

/// <summary>
/// Lets a chain's metered backends rest while it has no clients, and has them polled before the next client is served.
/// </summary>
internal sealed class Metering(Coordinator coordinator, Clock clock)
{
    /// <summary>How often a metered backend is asked for anything but its tip, and for that too while it rests.</summary>
    public static readonly TimeSpan Period = TimeSpan.FromMinutes(1);

    /// <summary>How often it is asked while nobody needs it and nothing can serve.</summary>
    public static readonly TimeSpan RetryPeriod = TimeSpan.FromSeconds(10);

    private static readonly TimeSpan IdleAfter = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan MaxWakeTime = TimeSpan.FromSeconds(2);

    /// <summary>Calls come on all cores, so most of them only read the time of the last one.</summary>
    private static readonly TimeSpan Precision = TimeSpan.FromMilliseconds(100);

    private long _lastUseTicks = clock.Now.Ticks;
    private Task _waking = Task.CompletedTask;

    /// <summary>Whether any backend of the chain is metered.</summary>
    public bool IsOn { get; set; }

    public bool IsIdle => SinceLastUse(clock.Now) >= IdleAfter;

    /// <summary>Records that a call or a subscriber needs the head.</summary>
    /// <returns>A task that ends once the head is fresh. It never fails.</returns>
    public Task NoteUse()
    {
        if (!IsOn)
        {
            return Task.CompletedTask;
        }

        var now = clock.Now;
        var unusedFor = SinceLastUse(now);
        if (unusedFor >= IdleAfter)
        {
            return Wake(now);
        }

        if (unusedFor >= Precision)
        {
            Volatile.Write(ref _lastUseTicks, now.Ticks);
        }

        return Volatile.Read(ref _waking);
    }

    private TimeSpan SinceLastUse(TimeSpan now) => now - TimeSpan.FromTicks(Volatile.Read(ref _lastUseTicks));

    private Task Wake(TimeSpan now)
    {
        // The task is there before the time is written, so a call that finds the chain in use also finds the task.
        var woken = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Volatile.Write(ref _waking, woken.Task);
        Volatile.Write(ref _lastUseTicks, now.Ticks);
        _ = PollAsync(now, woken);
        return woken.Task;
    }

    private async Task PollAsync(TimeSpan askedAt, TaskCompletionSource woken)
    {
        var metered = coordinator.Trackers.Where(tracker => tracker.HasMeteredNode);
        await Task.WhenAll(metered.Select(tracker => tracker.PollOnceAsync(askedAt, MaxWakeTime)));
        woken.SetResult();
    }
}
