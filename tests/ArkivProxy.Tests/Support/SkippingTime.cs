namespace ArkivProxy.Tests.Support;

/// <summary>
/// Real timers, which a test can hold back, under a clock that it can move forward. Its calendar otherwise stands still,
/// at the start of today, so no test crosses the end of a limit's window by accident.
/// </summary>
internal sealed class SkippingTime : TimeProvider
{
    public static readonly DateTimeOffset Start = new(DateTime.UtcNow.Date, TimeSpan.Zero);

    private long _skippedTicks;
    private volatile Task _hold = Task.CompletedTask;

    private TimeSpan Skipped => TimeSpan.FromTicks(Interlocked.Read(ref _skippedTicks));

    public void Skip(TimeSpan span) => Interlocked.Add(ref _skippedTicks, span.Ticks);

    /// <summary>A timer that is due meanwhile fires when the task ends, unless it has been changed or disposed of.</summary>
    public void HoldTimersUntil(Task end) => _hold = end;

    public override DateTimeOffset GetUtcNow() => Start + Skipped;

    public override long GetTimestamp() => base.GetTimestamp() + (long)(Skipped.TotalSeconds * TimestampFrequency);

    public override ITimer CreateTimer(TimerCallback callback, object? state, TimeSpan dueTime, TimeSpan period) =>
        new HoldableTimer(this, () => callback(state), dueTime, period);

    private sealed class HoldableTimer : ITimer
    {
        private readonly SkippingTime _time;
        private readonly Action _fire;
        private readonly ITimer _timer;

        /// <summary>Counts changes and disposal, each of which cancels a firing that is held.</summary>
        private int _version;

        public HoldableTimer(SkippingTime time, Action fire, TimeSpan dueTime, TimeSpan period)
        {
            _time = time;
            _fire = fire;
            _timer = System.CreateTimer(state => _ = FireAsync(), null, dueTime, period);
        }

        public bool Change(TimeSpan dueTime, TimeSpan period)
        {
            Interlocked.Increment(ref _version);
            return _timer.Change(dueTime, period);
        }

        public void Dispose()
        {
            Interlocked.Increment(ref _version);
            _timer.Dispose();
        }

        public ValueTask DisposeAsync()
        {
            Interlocked.Increment(ref _version);
            return _timer.DisposeAsync();
        }

        private async Task FireAsync()
        {
            var version = Volatile.Read(ref _version);
            await _time._hold.ConfigureAwait(false);
            if (version == Volatile.Read(ref _version))
            {
                _fire();
            }
        }
    }
}
