using Prometheus;

namespace ArkivProxy.Telemetry;

internal sealed class StripedCounter(Counter counter) : StripedMetric(1)
{
    public void Add(in LabelSet labels, long amount = 1) => Cells(labels).Add(0, amount);

    public long Sum(Func<LabelSet, bool>? where = null) =>
        Series.Where(series => where?.Invoke(series.Key) ?? true).Sum(series => series.Value[0]);

    public override void Export(TextWriter extra, TimeSpan now)
    {
        foreach (var (labels, cells) in Series)
        {
            counter.WithLabels(labels.Texts).IncTo(cells[0]);
        }
    }
}
