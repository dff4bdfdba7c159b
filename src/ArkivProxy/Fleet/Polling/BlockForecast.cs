using ArkivProxy.Primitives;

namespace ArkivProxy.Fleet.Polling;

/// <summary>
/// Learns a steady block time from one node's polls, and says when to look for its next block. A poll shows only that a
/// block came between two moments, so the forecast is a span of time, which looks at its middle narrow down.
/// </summary>
internal sealed class BlockForecast
{
    private const int MinArrivals = 6;
    private const int MaxArrivals = 16;

    /// <summary>A block gets this many looks within its span, then one at the span's end, then some for being late.</summary>
    private const int MaxEarlyLooks = 2;
    private const int MaxLooks = 5;

    /// <summary>The blocks that were latest for their turn say little of when the next is due.</summary>
    private const int IgnoredStragglers = 2;

    /// <summary>A span no longer than this is not worth a look at its middle.</summary>
    private static readonly TimeSpan NarrowSpan = TimeSpan.FromMilliseconds(150);
    private static readonly TimeSpan MinLookSpacing = TimeSpan.FromMilliseconds(60);

    /// <summary>How far blocks may stray from an even pace, as shares of the block time. The least that fits is taken.</summary>
    private static readonly double[] Tolerances = [0.005, 0.02, 0.05, 0.1];

    private readonly List<Arrival> _arrivals = [];
    private Arrival? _outlier;
    private long? _tip;
    private TimeSpan _tipLastSeen;
    private Pace? _pace;
    private TimeSpan _dueFrom;
    private TimeSpan _dueBy;
    private int _looks;

    /// <summary>Null unless blocks come at an even pace, and still do.</summary>
    public TimeSpan? BlockTime => _pace is { } pace && _tipLastSeen < _dueBy + pace.Slowest ? pace.Slowest : null;

    /// <param name="askedAt">When the poll that found this tip began.</param>
    public void Observe(long tip, TimeSpan askedAt)
    {
        if (tip > _tip)
        {
            Learn(new Arrival(_tip.Value + 1, _tipLastSeen, tip, askedAt));
            ForecastBlock(tip + 1);
        }
        else if (tip < _tip)
        {
            _arrivals.Clear();
            _outlier = null;
            _pace = null;
        }

        _tip = tip;
        _tipLastSeen = askedAt;
    }

    /// <summary>When to look next; null if no block is expected.</summary>
    public TimeSpan? NextLook(TimeSpan lastPoll)
    {
        if (BlockTime is not { } blockTime || _looks >= MaxLooks || lastPoll > _dueBy + blockTime / 2)
        {
            return null;
        }

        if (lastPoll >= _dueBy)
        {
            return lastPoll + Clock.Max(MinLookSpacing, lastPoll - _dueBy);
        }

        var from = Clock.Max(_dueFrom, lastPoll);
        var halvesSpan = _dueBy - from > NarrowSpan && _looks < MaxEarlyLooks;
        var look = halvesSpan ? from + (_dueBy - from) / 2 : _dueBy;
        return Clock.Max(look, lastPoll + MinLookSpacing);
    }

    public void CountLook() => _looks++;

    /// <summary>The block times that agree with all of these arrivals; null if none does.</summary>
    private static Pace? Fit(List<Arrival> arrivals)
    {
        var blocks = arrivals[^1].Last - arrivals[0].First + 1;
        var roughBlockTime = (arrivals[^1].By - arrivals[0].After) / blocks;
        return Tolerances
            .Select(share => Fit(arrivals, roughBlockTime * share))
            .FirstOrDefault(pace => pace is not null);
    }

    private static Pace? Fit(List<Arrival> arrivals, TimeSpan tolerance)
    {
        var quickest = TimeSpan.Zero;
        var slowest = TimeSpan.MaxValue;
        foreach (var missing in arrivals)
        {
            foreach (var present in arrivals)
            {
                // One block had not come at one moment, and another had at another. That bounds the time between them.
                var blocks = present.Last - missing.First;
                var maxTime = present.By - missing.After + 2 * tolerance;
                if (blocks > 0)
                {
                    slowest = Clock.Min(slowest, maxTime / blocks);
                }
                else if (blocks < 0)
                {
                    quickest = Clock.Max(quickest, maxTime / blocks);
                }
            }
        }

        return quickest <= slowest ? new Pace(quickest, slowest) : null;
    }

    private void Learn(Arrival arrival)
    {
        var pace = Fit([.. _arrivals, arrival]);

        // One block out of step is passed over. A second in a row means that the pace has changed.
        if (pace is null && _pace is not null && _outlier is null)
        {
            _outlier = arrival;
            return;
        }

        if (pace is null)
        {
            _arrivals.Clear();
        }

        _outlier = null;
        _arrivals.Add(arrival);
        if (_arrivals.Count > MaxArrivals)
        {
            _arrivals.RemoveAt(0);
        }

        _pace = _arrivals.Count >= MinArrivals ? pace : null;
    }

    private void ForecastBlock(long number)
    {
        _looks = 0;
        if (_pace is not { } pace)
        {
            return;
        }

        // A node may jump by any number of blocks, which is no pace, and whose time would overflow.
        if (number - _arrivals[0].First > Branch.Window * MaxArrivals)
        {
            _pace = null;
            return;
        }

        var stillMissingAt = _arrivals.Select(arrival => arrival.After + (number - arrival.First) * pace.Quickest);
        _dueBy = _arrivals.Min(arrival => arrival.By + (number - arrival.Last) * pace.Slowest);
        _dueFrom = Clock.Min(stillMissingAt.OrderDescending().ElementAt(IgnoredStragglers), _dueBy);
    }

    /// <summary>The blocks from <paramref name="First"/> to <paramref name="Last"/> came between two polls.</summary>
    private readonly record struct Arrival(long First, TimeSpan After, long Last, TimeSpan By);

    /// <summary>The range in which the block time lies.</summary>
    private readonly record struct Pace(TimeSpan Quickest, TimeSpan Slowest);
}
