using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>
/// <c>max_concurrent_rpcs</c>: a semaphore that takes no lock. Its queue is bounded by <c>max_pending_calls</c>, as
/// only admitted calls wait here. Clients are spread over lanes that take turns, so one client's backlog does not stand
/// in front of the others.
/// </summary>
internal sealed class CallGate(int limit)
{
    private const int Lanes = 64;

    private readonly ConcurrentQueue<TaskCompletionSource>[] _lanes =
    [
        .. Enumerable.Range(0, Lanes).Select(_ => new ConcurrentQueue<TaskCompletionSource>()),
    ];

    private int _waiting;
    private int _inside;

    /// <summary>Racing updates only give a lane a turn more or less.</summary>
    private int _nextLane;

    public int Limit => limit;

    private bool IsAnyWaiting => Volatile.Read(ref _waiting) > 0;

    /// <summary>Fails while others wait, so that a new call cannot pass them.</summary>
    public bool TryEnter() => !IsAnyWaiting && TryTakeSlot();

    /// <summary>Gives false if no slot came in time.</summary>
    /// <param name="clientHash">Calls with the same one get their slots in the order that they came.</param>
    public async ValueTask<bool> WaitAsync(Clock clock, TimeSpan timeout, int clientHash)
    {
        var turn = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        _lanes[(uint)clientHash % Lanes].Enqueue(turn);
        Interlocked.Increment(ref _waiting);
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

    private TaskCompletionSource? TakeNextWaiting()
    {
        var first = _nextLane;
        for (var lane = first; lane < first + Lanes; lane++)
        {
            if (_lanes[lane % Lanes].TryDequeue(out var turn))
            {
                _nextLane = (lane + 1) % Lanes;
                Interlocked.Decrement(ref _waiting);
                return turn;
            }
        }

        return null;
    }

    private void AdmitWaiting()
    {
        while (IsAnyWaiting && TryTakeSlot())
        {
            var isHandedOver = TakeNextWaiting()?.TrySetResult() == true;
            if (!isHandedOver)
            {
                Interlocked.Decrement(ref _inside);
            }
        }
    }
}
