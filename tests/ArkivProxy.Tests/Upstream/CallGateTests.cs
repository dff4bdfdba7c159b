using ArkivProxy.Primitives;
using ArkivProxy.Upstream;
using Microsoft.Extensions.Time.Testing;

namespace ArkivProxy.Tests.Upstream;

public sealed class CallGateTests
{
    private static readonly TimeSpan MaxWait = TimeSpan.FromSeconds(10);

    private readonly FakeTimeProvider _time = new();

    [Fact]
    public void It_lets_its_limit_in_and_one_more_for_each_that_leaves()
    {
        var gate = new CallGate(2);
        Assert.True(gate.TryEnter());
        Assert.True(gate.TryEnter());
        Assert.False(gate.TryEnter());

        gate.Leave();

        Assert.True(gate.TryEnter());
        Assert.False(gate.TryEnter());
    }

    [Fact]
    public async Task Waiters_get_in_one_at_a_time_in_the_order_that_they_came()
    {
        var gate = FullGate();
        var first = WaitAsync(gate);
        var second = WaitAsync(gate);

        gate.Leave();
        Assert.Same(first, await Task.WhenAny(second, first));
        Assert.True(await first);

        gate.Leave();
        Assert.True(await second);
    }

    [Fact]
    public async Task A_newcomer_does_not_pass_a_waiter()
    {
        var gate = FullGate();
        var waiter = WaitAsync(gate);

        gate.Leave();

        Assert.False(gate.TryEnter());
        Assert.True(await waiter);
    }

    [Fact]
    public async Task A_waiter_whose_time_runs_out_takes_no_slot()
    {
        var gate = FullGate();
        var waiter = WaitAsync(gate);

        _time.Advance(MaxWait);

        Assert.False(await waiter);
        gate.Leave();
        Assert.True(gate.TryEnter());
    }

    [Fact]
    public async Task Threads_that_enter_wait_and_give_up_never_pass_the_limit_or_lose_a_slot()
    {
        const int Limit = 3;
        var gate = new CallGate(Limit);
        var clock = new Clock(_time);
        var inside = 0;

        await Contention.RunAsync(random =>
        {
            for (var step = 0; step < 1000; step++)
            {
                // The clock stands still, so a waiter either gives up at once or waits for as long as it takes.
                var maxWait = random.Next(4) == 0 ? TimeSpan.Zero : MaxWait;
                if (
                    gate.TryEnter()
                    || gate.WaitAsync(clock, maxWait, Environment.CurrentManagedThreadId).AsTask().Result
                )
                {
                    Assert.InRange(Interlocked.Increment(ref inside), 1, Limit);
                    Contention.MaybeYield(random);
                    Interlocked.Decrement(ref inside);
                    gate.Leave();
                }
            }
        });

        Assert.Equal(Limit, Enumerable.Range(0, Limit + 1).Count(_ => gate.TryEnter()));
    }

    [Fact]
    public async Task One_clients_backlog_does_not_stand_in_front_of_another_client()
    {
        var gate = FullGate();
        var backlog = Enumerable.Range(0, 10).Select(_ => WaitAsync(gate, client: 1)).ToList();
        var other = WaitAsync(gate, client: 2);

        gate.Leave();
        gate.Leave();

        Assert.Same(other, await Task.WhenAny(other, backlog[1]));
    }

    private static CallGate FullGate()
    {
        var gate = new CallGate(1);
        gate.TryEnter();
        return gate;
    }

    private Task<bool> WaitAsync(CallGate gate, int client = 0) =>
        gate.WaitAsync(new Clock(_time), MaxWait, client).AsTask();
}
