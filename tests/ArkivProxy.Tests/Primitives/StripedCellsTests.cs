using ArkivProxy.Primitives;

namespace ArkivProxy.Tests.Primitives;

public sealed class StripedCellsTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    [InlineData(Stripes.Spacing + 1)]
    public async Task Each_counter_is_the_sum_of_what_all_threads_added_to_it(int width)
    {
        var cells = new StripedCells(width);
        var expected = new long[width];

        await Contention.RunAsync(random =>
        {
            var added = new long[width];
            for (var step = 0; step < 100_000; step++)
            {
                var counter = random.Next(width);
                var amount = random.Next(-5, 100);
                cells.Add(counter, amount);
                added[counter] += amount;
            }

            foreach (var (counter, sum) in added.Index())
            {
                Interlocked.Add(ref expected[counter], sum);
            }
        });

        Assert.Equal(expected, Enumerable.Range(0, width).Select(counter => cells[counter]));
    }
}
