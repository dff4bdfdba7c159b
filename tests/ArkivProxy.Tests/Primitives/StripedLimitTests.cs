using ArkivProxy.Primitives;

namespace ArkivProxy.Tests.Primitives;

public sealed class StripedLimitTests
{
    private readonly StripedLimit _limit = new();

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(7)]
    [InlineData(100)]
    public void One_thread_can_take_the_whole_limit_and_no_more(int limit) =>
        Assert.Equal(limit, TakeOneByOne(attempts: limit + 20, limit).Count);

    [Fact]
    public void What_is_returned_can_be_taken_again()
    {
        var stripes = TakeOneByOne(attempts: 5, limit: 5);

        _limit.Return(stripes[2], 1);

        Assert.Single(TakeOneByOne(attempts: 5, limit: 5));
    }

    [Fact]
    public void A_refusal_takes_nothing()
    {
        TakeOneByOne(attempts: 5, limit: 5);

        Assert.Equal(StripedLimit.Refused, _limit.TryTake(3, limit: 5));

        Assert.Equal(5, _limit.Taken);
    }

    [Fact]
    public void A_batch_that_is_larger_than_the_limit_can_run_while_there_is_any_room()
    {
        TakeOneByOne(attempts: 4, limit: 5);

        Assert.NotEqual(StripedLimit.Refused, _limit.TryTake(1000, limit: 5));
    }

    [Fact]
    public async Task Threads_never_hold_more_than_the_limit_and_leave_nothing_taken()
    {
        const int Limit = 3;
        var holders = 0;

        await Contention.RunAsync(random =>
        {
            for (var step = 0; step < 20_000; step++)
            {
                var stripe = _limit.TryTake(1, Limit);
                if (stripe == StripedLimit.Refused)
                {
                    continue;
                }

                Assert.InRange(Interlocked.Increment(ref holders), 1, Limit);
                Contention.MaybeYield(random);
                Interlocked.Decrement(ref holders);
                _limit.Return(stripe, 1);
            }
        });

        Assert.Equal(0, _limit.Taken);
    }

    /// <summary>Gives the stripe of each take that succeeded.</summary>
    private List<int> TakeOneByOne(int attempts, int limit) =>
        [
            .. Enumerable
                .Range(0, attempts)
                .Select(_ => _limit.TryTake(1, limit))
                .Where(stripe => stripe != StripedLimit.Refused),
        ];
}
