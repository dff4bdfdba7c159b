namespace ArkivProxy.Tests.Support;

/// <summary>
/// Real timers under a clock that a test can move forward. Its calendar otherwise stands still, at the start of today, so
/// no test crosses the end of a limit's window by accident.
/// </summary>
internal sealed class SkippingTime : TimeProvider
{
    private static readonly DateTimeOffset Start = new(DateTime.UtcNow.Date, TimeSpan.Zero);

    private long _skippedTicks;

    private TimeSpan Skipped => TimeSpan.FromTicks(Interlocked.Read(ref _skippedTicks));

    public void Skip(TimeSpan span) => Interlocked.Add(ref _skippedTicks, span.Ticks);

    public override DateTimeOffset GetUtcNow() => Start + Skipped;

    public override long GetTimestamp() => base.GetTimestamp() + (long)(Skipped.TotalSeconds * TimestampFrequency);
}
