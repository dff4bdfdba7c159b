using System.Globalization;
using System.Numerics;

namespace ArkivProxy.Telemetry;

/// <summary>
/// A Prometheus summary of durations over the last ten minutes, from buckets that are an eighth of an octave wide, so
/// a quantile is off by at most 7%. prometheus-net's summary takes a lock for each value and cannot be fed in bulk.
/// </summary>
internal sealed class LatencySummary(string name, string help, params string[] labelNames) : StripedMetric(Buckets + 1)
{
    private const int PerOctave = 8;
    private const int Buckets = 26 * PerOctave;
    private const int SumCell = Buckets;

    private static readonly double[] Quantiles = [0.5, 0.9, 0.95, 0.99];
    private static readonly TimeSpan Window = TimeSpan.FromMinutes(10);

    private readonly Dictionary<LabelSet, List<(TimeSpan At, long[] Counts)>> _past = [];

    public void Observe(in LabelSet labels, TimeSpan duration)
    {
        var micros = Math.Max(duration.Ticks / TimeSpan.TicksPerMicrosecond, PerOctave);
        var octave = BitOperations.Log2((ulong)micros / PerOctave);
        var cells = Cells(labels);
        cells.Add((int)Math.Min(octave * PerOctave + (micros >> octave) - PerOctave, Buckets - 1));
        cells.Add(SumCell, duration.Ticks);
    }

    public override void Export(TextWriter extra, TimeSpan now)
    {
        extra.Write($"# HELP {name} {help}\n# TYPE {name} summary\n");
        foreach (var (labels, cells) in Series)
        {
            var counts = Enumerable.Range(0, Buckets).Select(bucket => cells[bucket]).ToArray();
            var recent = counts.Zip(Baseline(labels, counts, now), (count, old) => count - old).ToArray();
            var pairs = labelNames
                .Zip(labels.Texts, (label, text) =>
                    $"{label}=\"{text.Replace(@"\", @"\\").Replace("\"", "\\\"").Replace("\n", @"\n")}\""
                )
                .ToArray();
            foreach (var quantile in Quantiles)
            {
                Write(
                    extra,
                    "",
                    [.. pairs, string.Create(CultureInfo.InvariantCulture, $"quantile=\"{quantile}\"")],
                    SecondsAt(quantile, recent)
                );
            }

            Write(extra, "_sum", pairs, TimeSpan.FromTicks(cells[SumCell]).TotalSeconds);
            Write(extra, "_count", pairs, counts.Sum());
        }
    }

    private static double SecondsAt(double quantile, long[] counts)
    {
        var rank = Math.Ceiling(quantile * counts.Sum());
        for (var bucket = 0; bucket < Buckets && rank > 0; bucket++)
        {
            if ((rank -= counts[bucket]) <= 0)
            {
                return (bucket % PerOctave + PerOctave + 0.5) * (1L << bucket / PerOctave) / 1e6;
            }
        }

        return double.NaN;
    }

    /// <summary>The counts as they were about a window ago.</summary>
    private long[] Baseline(LabelSet labels, long[] counts, TimeSpan now)
    {
        _past.TryAdd(labels, [(now, new long[Buckets])]);
        var past = _past[labels];
        if (now - past[^1].At > Window / 5)
        {
            past.Add((now, counts));
        }

        while (past.Count > 1 && now - past[1].At > Window)
        {
            past.RemoveAt(0);
        }

        return past[0].Counts;
    }

    private void Write(TextWriter text, string suffix, string[] pairs, double value) =>
        text.Write(
            string.Create(
                CultureInfo.InvariantCulture,
                $"{name}{suffix}{(pairs.Length == 0 ? "" : $"{{{string.Join(',', pairs)}}}")} {value}\n"
            )
        );
}
