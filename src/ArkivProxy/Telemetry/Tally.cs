using System.Collections.Concurrent;
using Prometheus;

namespace ArkivProxy.Telemetry;

/// <summary>
/// A metric that the request path writes. prometheus-net's own children share a cache line or a lock between cores, so
/// values gather in striped counters and are handed over when Prometheus scrapes.
/// </summary>
internal abstract class StripedMetric(int width)
{
    private readonly ConcurrentDictionary<LabelSet, StripedCounters> _series = new();

    public IEnumerable<KeyValuePair<LabelSet, StripedCounters>> Series => _series;

    /// <summary>Called by one scrape at a time. <paramref name="extra"/> takes what the registry cannot express.</summary>
    public abstract void Export(TextWriter extra, TimeSpan now);

    protected StripedCounters Cells(in LabelSet labels) => _series.TryGetValue(labels, out var cells) ? cells : _series.GetOrAdd(labels, new StripedCounters(width));
}

internal sealed class Tally(Counter counter) : StripedMetric(1)
{
    public void Add(in LabelSet labels, long amount = 1) => Cells(labels).Add(0, amount);

    public long Sum(Func<LabelSet, bool>? where = null) => Series.Where(series => where?.Invoke(series.Key) ?? true).Sum(series => series.Value[0]);

    public override void Export(TextWriter extra, TimeSpan now)
    {
        foreach (var (labels, cells) in Series)
        {
            counter.WithLabels(labels.Texts).IncTo(cells[0]);
        }
    }
}

/// <summary>A histogram of whole numbers. Each bucket keeps a count and a sum, so that handing over its mean is exact.</summary>
internal sealed class SizeHistogram(Histogram histogram, double[] bounds) : StripedMetric(2 * (bounds.Length + 1))
{
    private readonly Dictionary<(LabelSet, int), (long Count, long Sum)> _exported = [];

    public void Observe(in LabelSet labels, long value)
    {
        var bucket = 0;
        while (bucket < bounds.Length && value > bounds[bucket])
        {
            bucket++;
        }

        var cells = Cells(labels);
        cells.Add(2 * bucket);
        cells.Add(2 * bucket + 1, value);
    }

    public override void Export(TextWriter extra, TimeSpan now)
    {
        foreach (var (labels, cells) in Series)
        {
            for (var bucket = 0; bucket <= bounds.Length; bucket++)
            {
                var (before, count, sum) = (_exported.GetValueOrDefault((labels, bucket)), cells[2 * bucket], cells[2 * bucket + 1]);
                if (count > before.Count)
                {
                    // An observation between the two reads could push the mean out of its bucket.
                    var mean = Math.Clamp(
                        (double)(sum - before.Sum) / (count - before.Count), bucket == 0 ? 0 : bounds[bucket - 1] + 1, bucket < bounds.Length ? bounds[bucket] : double.MaxValue);
                    histogram.WithLabels(labels.Texts).Observe(mean, count - before.Count);
                    _exported[(labels, bucket)] = (count, sum);
                }
            }
        }
    }
}
