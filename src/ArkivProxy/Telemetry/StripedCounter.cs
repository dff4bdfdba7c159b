using ArkivProxy.Primitives;
using Prometheus;

namespace ArkivProxy.Telemetry;

/// <summary>A counter that the request path can add to without cores waiting for each other.</summary>
internal sealed class StripedCounter(Counter counter) : StripedMetric(width: 1)
{
    public void Add(in LabelSet labels, long amount = 1) => Cells(labels).Add(0, amount);

    /// <summary>The total of all series, or of those whose labels fit.</summary>
    public long Sum(Func<LabelSet, bool>? where = null) =>
        Series.Where(series => where is null || where(series.Key)).Sum(series => series.Value[0]);

    /// <summary>The totals for each value of one label.</summary>
    public Dictionary<Label, long> SumBy(Func<LabelSet, Label?> label) =>
        Series.AggregateBy(series => label(series.Key)!, 0L, (sum, series) => sum + series.Value[0]).ToDictionary();

    /// <summary>Hands the totals to prometheus-net.</summary>
    public void Export()
    {
        foreach (var (labels, cells) in Series)
        {
            counter.WithLabels(labels.Texts).IncTo(cells[0]);
        }
    }
}
