using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Telemetry;

/// <summary>
/// A metric that the request path writes. prometheus-net's own children share a cache line or a lock between cores, so
/// values gather in striped counters and are handed over when Prometheus scrapes.
/// </summary>
/// <param name="width">The number of counters in each series.</param>
internal abstract class StripedMetric(int width)
{
    private readonly ConcurrentDictionary<LabelSet, StripedCells> _series = new();

    public IEnumerable<KeyValuePair<LabelSet, StripedCells>> Series => _series;

    protected StripedCells Cells(in LabelSet labels) =>
        _series.TryGetValue(labels, out var cells) ? cells : _series.GetOrAdd(labels, new StripedCells(width));
}
