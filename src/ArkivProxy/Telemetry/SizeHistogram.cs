using Prometheus;

namespace ArkivProxy.Telemetry;

/// <summary>
/// A histogram of whole numbers. Each bucket keeps a count and a sum, so prometheus-net can be given the bucket's mean
/// as many times as it was hit, with the same result as if it had seen each value.
/// </summary>
internal sealed class SizeHistogram(Histogram histogram, double[] bounds)
    : StripedMetric(CellsPerBucket * (bounds.Length + 1))
{
    private const int CellsPerBucket = 2;

    private readonly Dictionary<(LabelSet Labels, int Bucket), (long Count, long Sum)> _exported = [];

    public void Observe(in LabelSet labels, long value)
    {
        var bucket = 0;
        while (bucket < bounds.Length && value > bounds[bucket])
        {
            bucket++;
        }

        var cells = Cells(labels);
        cells.Add(CountCell(bucket));
        cells.Add(SumCell(bucket), value);
    }

    /// <summary>Hands over what is new since the last scrape. Called by one scrape at a time.</summary>
    public void Export()
    {
        foreach (var (labels, cells) in Series)
        {
            for (var bucket = 0; bucket <= bounds.Length; bucket++)
            {
                Export(labels, bucket, cells[CountCell(bucket)], cells[SumCell(bucket)]);
            }
        }
    }

    private static int CountCell(int bucket) => CellsPerBucket * bucket;

    private static int SumCell(int bucket) => CellsPerBucket * bucket + 1;

    private void Export(LabelSet labels, int bucket, long count, long sum)
    {
        var before = _exported.GetValueOrDefault((labels, bucket));
        var added = count - before.Count;
        if (added <= 0)
        {
            return;
        }

        // An observation between the reads of the count and the sum could push the mean out of its bucket.
        var lowest = bucket == 0 ? 0 : bounds[bucket - 1] + 1;
        var highest = bucket < bounds.Length ? bounds[bucket] : double.MaxValue;
        var mean = Math.Clamp((double)(sum - before.Sum) / added, lowest, highest);
        histogram.WithLabels(labels.Texts).Observe(mean, added);
        _exported[(labels, bucket)] = (count, sum);
    }
}
