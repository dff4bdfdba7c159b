using System.Globalization;
using System.Numerics;

namespace ArkivProxy.Telemetry;

/// <summary>
/// A Prometheus summary of durations over the last ten minutes, from buckets that are an eighth of an octave wide, so
/// a quantile is off by at most 7%. prometheus-net's summary takes a lock for each value and cannot be fed in bulk, so
/// this one writes its own lines.
/// </summary>
internal sealed class LatencySummary(string name, string help, string? chain, string[] labelNames)
    : StripedMetric(BucketCount + 1)
{
    private const int BucketsPerOctave = 8;

    /// <summary>26 octaves reach from 8 microseconds to 9 minutes.</summary>
    private const int BucketCount = 26 * BucketsPerOctave;

    /// <summary>The cell after the buckets holds the sum, in ticks.</summary>
    private const int SumCell = BucketCount;

    private static readonly double[] Quantiles = [0.5, 0.9, 0.95, 0.99];
    private static readonly TimeSpan Window = TimeSpan.FromMinutes(10);
    private static readonly TimeSpan CheckpointPeriod = Window / 5;

    private readonly Dictionary<LabelSet, List<Checkpoint>> _checkpoints = [];

    /// <summary>The lines that go once before the series of all chains.</summary>
    public string Header { get; } = $"# HELP {name} {help}\n# TYPE {name} summary\n";

    public void Observe(in LabelSet labels, TimeSpan duration)
    {
        var cells = Cells(labels);
        cells.Add(BucketOf(duration));
        cells.Add(SumCell, duration.Ticks);
    }

    /// <summary>Called by one scrape at a time.</summary>
    public void WriteSeries(TextWriter page, TimeSpan now)
    {
        foreach (var (labels, cells) in Series)
        {
            var counts = Enumerable.Range(0, BucketCount).Select(bucket => cells[bucket]).ToArray();
            var countsBefore = CountsAtWindowStart(labels, counts, now);
            var countsInWindow = counts.Zip(countsBefore, (count, before) => count - before).ToArray();
            var pairs = LabelPairs(labels);
            foreach (var quantile in Quantiles)
            {
                var quantilePair = Pair("quantile", quantile.ToString(CultureInfo.InvariantCulture));
                WriteLine(page, name, [.. pairs, quantilePair], SecondsAt(quantile, countsInWindow));
            }

            WriteLine(page, $"{name}_sum", pairs, TimeSpan.FromTicks(cells[SumCell]).TotalSeconds);
            WriteLine(page, $"{name}_count", pairs, counts.Sum());
        }
    }

    private static int BucketOf(TimeSpan duration)
    {
        var microseconds = Math.Max(duration.Ticks / TimeSpan.TicksPerMicrosecond, BucketsPerOctave);
        var octave = BitOperations.Log2((ulong)microseconds / BucketsPerOctave);
        var stepInOctave = (microseconds >> octave) - BucketsPerOctave;
        return (int)Math.Min(octave * BucketsPerOctave + stepInOctave, BucketCount - 1);
    }

    private static double MiddleSecondsOf(int bucket)
    {
        var (octave, stepInOctave) = Math.DivRem(bucket, BucketsPerOctave);
        var microseconds = (BucketsPerOctave + stepInOctave + 0.5) * (1L << octave);
        return microseconds / TimeSpan.MicrosecondsPerSecond;
    }

    /// <summary>NaN if nothing was observed, as Prometheus expects.</summary>
    private static double SecondsAt(double quantile, long[] counts)
    {
        var rank = Math.Ceiling(quantile * counts.Sum());
        long seen = 0;
        for (var bucket = 0; bucket < BucketCount; bucket++)
        {
            seen += counts[bucket];
            if (seen > 0 && seen >= rank)
            {
                return MiddleSecondsOf(bucket);
            }
        }

        return double.NaN;
    }

    private static string Pair(string label, string value)
    {
        var escaped = value.Replace(@"\", @"\\").Replace("\"", "\\\"").Replace("\n", @"\n");
        return $"{label}=\"{escaped}\"";
    }

    private static void WriteLine(TextWriter page, string series, List<string> pairs, double value)
    {
        var labels = pairs.Count == 0 ? "" : "{" + string.Join(',', pairs) + "}";
        page.Write(string.Create(CultureInfo.InvariantCulture, $"{series}{labels} {value}\n"));
    }

    private List<string> LabelPairs(LabelSet labels)
    {
        var pairs = labelNames.Zip(labels.Texts, Pair).ToList();
        if (chain is not null)
        {
            pairs.Add(Pair(MetricRegistry.ChainLabel, chain));
        }

        return pairs;
    }

    /// <summary>The counts as they were about a window ago. It also saves the current counts, for later scrapes.</summary>
    private long[] CountsAtWindowStart(LabelSet labels, long[] counts, TimeSpan now)
    {
        _checkpoints.TryAdd(labels, [new Checkpoint(now, new long[BucketCount])]);
        var checkpoints = _checkpoints[labels];
        if (now - checkpoints[^1].At > CheckpointPeriod)
        {
            checkpoints.Add(new Checkpoint(now, counts));
        }

        while (checkpoints.Count > 1 && now - checkpoints[1].At > Window)
        {
            checkpoints.RemoveAt(0);
        }

        return checkpoints[0].Counts;
    }

    private sealed record Checkpoint(TimeSpan At, long[] Counts);
}
