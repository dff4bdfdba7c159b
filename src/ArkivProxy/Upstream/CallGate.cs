using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>
/// <c>max_concurrent_rpcs</c>: a semaphore that takes no lock. Its queue is bounded by <c>max_pending_calls</c>, as
/// only admitted calls wait here.
/// </summary>
internal sealed class CallGate(int limit)
{
    private readonly ConcurrentQueue<TaskCompletionSource> _waiting = new();
    private int _inside;

    public int Limit => limit;

    /// <summary>Fails while others wait, so that a new call cannot pass them.</summary>
    public bool TryEnter() => _waiting.IsEmpty && TryTakeSlot();

    /// <summary>Gives false if no slot came in time.</summary>
    public async ValueTask<bool> WaitAsync(Clock clock, TimeSpan timeout)
    {
        var turn = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        _waiting.Enqueue(turn);
        AdmitWaiting();
        if (await clock.WaitAsync(turn.Task, timeout))
        {
            return true;
        }

        // The slot may come between the timeout and this, and is then the caller's after all.
        var gaveUp = turn.TrySetCanceled();
        return !gaveUp;
    }

    public void Leave()
    {
        Interlocked.Decrement(ref _inside);
        AdmitWaiting();
    }

    private bool TryTakeSlot()
    {
        while (true)
        {
            var inside = Volatile.Read(ref _inside);
            if (inside >= limit)
            {
                return false;
            }

            if (Interlocked.CompareExchange(ref _inside, inside + 1, inside) == inside)
            {
                return true;
            }
        }
    }

    private void AdmitWaiting()
    {
        while (!_waiting.IsEmpty && TryTakeSlot())
        {
            var isHandedOver = _waiting.TryDequeue(out var turn) && turn.TrySetResult();
            if (!isHandedOver)
            {
                Interlocked.Decrement(ref _inside);
            }
        }
    }
}
