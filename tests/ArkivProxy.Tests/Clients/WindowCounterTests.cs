using ArkivProxy.Clients;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;

namespace ArkivProxy.Tests.Clients;

/// <summary>One count, without Redis. <see cref="LeaseStoreTests"/> has it with Redis.</summary>
public sealed class WindowCounterTests
{
    private readonly WindowCounter _counter = new();

    [Fact]
    public void It_counts_down_what_remains_and_then_refuses()
    {
        Assert.Equal(1, Take(window: 5, limit: 2).Remaining);
        Assert.Equal(0, Take(window: 5, limit: 2).Remaining);
        Assert.False(Take(window: 5, limit: 2).IsGranted);
    }

    [Fact]
    public void The_next_window_has_the_whole_limit_again()
    {
        Admitted(window: 5, limit: 3);

        Assert.Equal(3, Admitted(window: 6, limit: 3));
    }

    [Fact]
    public void A_clock_that_steps_back_does_not_renew_the_limit()
    {
        Admitted(window: 5, limit: 3);

        Assert.Equal(0, Admitted(window: 4, limit: 3));
        Assert.Equal(0, Admitted(window: 5, limit: 3));
    }

    [Theory]
    [InlineData(5, 2)]
    [InlineData(2, 0)]
    public void A_changed_limit_keeps_the_count(long newLimit, int more)
    {
        Admitted(window: 5, limit: 3);

        Assert.Equal(more, Admitted(window: 5, newLimit));
    }

    [Fact]
    public async Task Threads_together_are_admitted_exactly_the_limit()
    {
        const int Limit = 50_000;
        var admitted = 0;

        await Contention.RunAsync(_ => Interlocked.Add(ref admitted, Admitted(window: 5, Limit, attempts: Limit / 4)));

        Assert.Equal(Limit, admitted);
    }

    private int Admitted(long window, long limit, int attempts = 10) =>
        Enumerable.Range(0, attempts).Count(_ => Take(window, limit).IsGranted);

    private Allowance Take(long window, long limit)
    {
        var rule = new Rule(Label.None, new Rate(limit, TimeSpan.FromSeconds(1)));
        var taking = _counter.TakeAsync(new CounterKey(rule, default, null), window, null).AsTask();
        Assert.True(taking.IsCompleted);
        return taking.Result;
    }
}
