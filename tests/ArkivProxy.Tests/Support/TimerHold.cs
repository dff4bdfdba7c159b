namespace ArkivProxy.Tests.Support;

/// <summary>While it lasts no timer of these clocks fires, so nothing times out and nothing is polled.</summary>
internal sealed class TimerHold : IDisposable
{
    private readonly TaskCompletionSource _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public TimerHold(params IEnumerable<SkippingTime> clocks)
    {
        foreach (var clock in clocks)
        {
            clock.HoldTimersUntil(_ended.Task);
        }
    }

    public void Dispose() => _ended.TrySetResult();
}
