using ArkivProxy.Fleet;

namespace ArkivProxy.Tests.Fleet;

public sealed class HedgeBudgetTests
{
    private const int Burst = 10;

    private readonly HedgeBudget _budget = new();

    [Fact]
    public void It_starts_with_a_burst() => Assert.Equal(Burst, SpendAll());

    [Theory]
    [InlineData(9, 0)]
    [InlineData(10, 1)]
    [InlineData(59, 5)]
    [InlineData(10_000, Burst)]
    public void Every_ten_reads_earn_a_hedge_up_to_the_burst(int reads, int hedges)
    {
        SpendAll();

        for (var read = 0; read < reads; read++)
        {
            _budget.Earn();
        }

        Assert.Equal(hedges, SpendAll());
    }

    [Fact]
    public async Task Threads_that_would_hedge_every_read_get_a_tenth_and_the_burst_at_most()
    {
        const int ReadsOfEach = 50_000;
        var hedges = 0;

        await Contention.RunAsync(_ =>
        {
            for (var read = 0; read < ReadsOfEach; read++)
            {
                _budget.Earn();
                if (_budget.TrySpend())
                {
                    Interlocked.Increment(ref hedges);
                }
            }
        });

        Assert.InRange(hedges, 1, Contention.Threads * ReadsOfEach / 10 + Burst);
    }

    private int SpendAll() => Enumerable.Range(0, 10 * Burst).Count(_ => _budget.TrySpend());
}
