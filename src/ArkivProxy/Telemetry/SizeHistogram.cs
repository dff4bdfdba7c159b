using Prometheus;

namespace ArkivProxy.Telemetry;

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
                var (before, count, sum) = (
                    _exported.GetValueOrDefault((labels, bucket)),
                    cells[2 * bucket],
                    cells[2 * bucket + 1]
                );
                if (count > before.Count)
                {
                    // An observation between the two reads could push the mean out of its bucket.
                    var mean = Math.Clamp(
                        (double)(sum - before.Sum) / (count - before.Count),
                        bucket == 0 ? 0 : bounds[bucket - 1] + 1,
                        bucket < bounds.Length ? bounds[bucket] : double.MaxValue
                    );
                    histogram.WithLabels(labels.Texts).Observe(mean, count - before.Count);
                    _exported[(labels, bucket)] = (count, sum);
                }
            }
        }
    }
}
