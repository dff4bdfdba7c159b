namespace ArkivProxy.Primitives;

/// <summary>Wakes everyone who waits, again and again. Take <see cref="Next"/> before reading the state that it announces.</summary>
internal sealed class Signal
{
    private TaskCompletionSource _next = Create();

    public Task Next => Volatile.Read(ref _next).Task;

    public void Raise() => Interlocked.Exchange(ref _next, Create()).SetResult();

    private static TaskCompletionSource Create() => new(TaskCreationOptions.RunContinuationsAsynchronously);
}
