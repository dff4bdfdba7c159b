using ArkivProxy.Primitives;

namespace ArkivProxy.Tests.Primitives;

public sealed class SignalTests
{
    private readonly Signal _signal = new();

    [Fact]
    public void Raising_wakes_everyone_who_waited_before()
    {
        Task[] waiting = [_signal.Next, _signal.Next];

        _signal.Raise();

        Assert.All(waiting, task => Assert.True(task.IsCompletedSuccessfully));
    }

    [Fact]
    public void Who_waits_afterwards_needs_another_raising()
    {
        _signal.Raise();

        var later = _signal.Next;

        Assert.False(later.IsCompleted);
    }

    [Fact]
    public async Task A_waiter_does_not_run_inside_Raise()
    {
        var raiser = new Lock();
        var ranInside = _signal.Next.ContinueWith(
            _ => raiser.IsHeldByCurrentThread,
            CancellationToken.None,
            TaskContinuationOptions.ExecuteSynchronously,
            TaskScheduler.Default
        );

        lock (raiser)
        {
            _signal.Raise();
        }

        Assert.False(await ranInside);
    }

    [Fact]
    public async Task A_waiter_that_takes_Next_before_reading_the_state_misses_no_change()
    {
        const int Rounds = 200;
        var turn = 0;

        // The threads take turns, so one lost wake-up stops them all.
        await Contention.RunAsync(
            (thread, _) =>
            {
                for (var round = 0; round < Rounds; round++)
                {
                    WaitUntil(() => Volatile.Read(ref turn) % Contention.Threads == thread);
                    Interlocked.Increment(ref turn);
                    _signal.Raise();
                }
            }
        );

        Assert.Equal(Rounds * Contention.Threads, turn);
    }

    private void WaitUntil(Func<bool> condition)
    {
        for (var next = _signal.Next; !condition(); next = _signal.Next)
        {
            next.Wait();
        }
    }
}
