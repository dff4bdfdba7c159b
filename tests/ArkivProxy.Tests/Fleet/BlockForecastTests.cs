using ArkivProxy.Fleet.Polling;

namespace ArkivProxy.Tests.Fleet;

/// <summary>The forecast against made-up chains, in made-up time, beside a scheduled poll each second.</summary>
public sealed class BlockForecastTests
{
    private const int Blocks = 200;
    private const int BlocksToLearn = 20;
    private const int Seeds = 20;

    public static TheoryData<int, int> SteadyChains =>
        new()
        {
            { 250, 10 },
            { 1000, 0 },
            { 1000, 60 },
            { 1330, 20 },
            { 2000, 0 },
            { 2000, 120 },
            { 12_000, 100 },
        };

    [Theory]
    [MemberData(nameof(SteadyChains))]
    public void A_steady_chains_blocks_are_found_soon(int blockTime, int jitter)
    {
        var worst = Enumerable.Range(0, Seeds).Max(seed => Run(Steady(blockTime, jitter, seed)).MedianDelay);

        Assert.InRange(worst, 0, 150);
    }

    [Theory]
    [MemberData(nameof(SteadyChains))]
    public void A_steady_chains_blocks_take_few_looks(int blockTime, int jitter)
    {
        var worst = Enumerable.Range(0, Seeds).Max(seed => Run(Steady(blockTime, jitter, seed)).LooksPerBlock);

        Assert.InRange(worst, 0, 3);
    }

    [Fact]
    public void A_late_block_now_and_then_does_not_undo_what_was_learned()
    {
        var arrivals = Steady(2000, jitter: 20, seed: 1)
            .Select((time, number) => number % 10 == 9 ? time + 1200 : time);

        Assert.InRange(Run([.. arrivals]).MedianDelay, 0, 150);
    }

    [Fact]
    public void A_new_block_time_is_learned()
    {
        var before = Steady(2000, jitter: 0, seed: 1)[..BlocksToLearn];
        var after = Steady(1400, jitter: 0, seed: 2).Select(time => before[^1] + time);

        Assert.InRange(Run([.. before, .. after]).MedianDelay, 0, 150);
    }

    [Fact]
    public void An_irregular_chain_gets_hardly_any_looks()
    {
        var random = new Random(1);
        var arrivals = new List<double> { 500 };
        while (arrivals.Count < Blocks)
        {
            arrivals.Add(arrivals[^1] - 3000 * Math.Log(1 - random.NextDouble()));
        }

        Assert.InRange(Run([.. arrivals]).LooksPerBlock, 0, 0.5);
    }

    [Fact]
    public void A_chain_that_stops_is_soon_left_alone()
    {
        var steady = Steady(2000, jitter: 0, seed: 1);

        var withPause = Run([.. steady, steady[^1] + 3_600_000]);

        Assert.InRange(withPause.Looks - Run(steady).Looks, 0, 5);
    }

    [Fact]
    public void A_node_that_jumps_far_ahead_gives_no_forecast()
    {
        var forecast = new BlockForecast();
        for (var second = 0; second < 20; second++)
        {
            forecast.Observe(second / 2, TimeSpan.FromSeconds(second));
        }

        forecast.Observe(1L << 48, TimeSpan.FromSeconds(20));

        Assert.Null(forecast.NextLook(TimeSpan.FromSeconds(20)));
    }

    /// <summary>When each block comes, in milliseconds.</summary>
    private static double[] Steady(int blockTime, int jitter, int seed)
    {
        var random = new Random(seed);
        var phase = random.Next(1000);
        return
        [
            .. Enumerable
                .Range(1, Blocks)
                .Select(number => phase + number * blockTime + jitter * (2 * random.NextDouble() - 1)),
        ];
    }

    private static Outcome Run(double[] arrivals)
    {
        var forecast = new BlockForecast();
        var delays = new List<double>();
        var looks = 0;
        var now = TimeSpan.Zero;
        var scheduled = TimeSpan.Zero;
        while (delays.Count < arrivals.Length)
        {
            if (forecast.NextLook(now) is { } look && look < scheduled)
            {
                now = look;
                forecast.CountLook();
                looks += delays.Count >= BlocksToLearn ? 1 : 0;
            }
            else
            {
                now = scheduled;
                scheduled += TimeSpan.FromSeconds(1);
            }

            while (delays.Count < arrivals.Length && arrivals[delays.Count] <= now.TotalMilliseconds)
            {
                delays.Add(now.TotalMilliseconds - arrivals[delays.Count]);
            }

            forecast.Observe(delays.Count, now);
        }

        var measured = delays.Skip(BlocksToLearn).Order().ToList();
        return new Outcome(measured[measured.Count / 2], looks, (double)looks / measured.Count);
    }

    private sealed record Outcome(double MedianDelay, int Looks, double LooksPerBlock);
}
