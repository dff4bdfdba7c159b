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

    public bool TryEnter() => _waiting.IsEmpty && TryTakeSlot();

    /// <summary>Gives false if no slot came in time.</summary>
    public async ValueTask<bool> WaitAsync(Clock clock, TimeSpan max)
    {
        var turn = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        _waiting.Enqueue(turn);
        LetIn();
        return await clock.WaitAsync(turn.Task, max) || !turn.TrySetCanceled();
    }

    public void Leave()
    {
        Interlocked.Decrement(ref _inside);
        LetIn();
    }

    private bool TryTakeSlot()
    {
        for (var inside = Volatile.Read(ref _inside); inside < limit; inside = Volatile.Read(ref _inside))
        {
            if (Interlocked.CompareExchange(ref _inside, inside + 1, inside) == inside)
            {
                return true;
            }
        }

        return false;
    }

    private void LetIn()
    {
        while (!_waiting.IsEmpty && TryTakeSlot())
        {
            if (!_waiting.TryDequeue(out var turn) || !turn.TrySetResult())
            {
                Interlocked.Decrement(ref _inside);
            }
        }
    }
}
