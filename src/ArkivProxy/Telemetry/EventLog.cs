using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Telemetry;

/// <summary>Reports one chain's evictions, returns and reorgs to the log and the metrics, and keeps the latest for the status page.</summary>
internal sealed class EventLog(string? chain, Clock clock, ILogger log, ProxyMetrics metrics)
{
    private const int MaxEvents = 100;

    private readonly ConcurrentQueue<FleetEvent> _events = new();

    public IEnumerable<FleetEvent> NewestFirst => _events.Reverse();

    /// <param name="reason">Why the backend left the pool; null if it joined.</param>
    /// <param name="isFault">The cause has had its warning as an operator's fault.</param>
    public void Moved(string group, string backend, string? reason, bool isFault)
    {
        if (reason is null)
        {
            log.BackendServing(group, backend);
            Add(group, backend, "in", "serving");
            return;
        }

        log.BackendOut(isFault ? LogLevel.Information : LogLevel.Warning, group, backend, reason);
        metrics.Evictions.WithLabels(group, backend).Inc();
        Add(group, backend, "out", reason);
    }

    public void Reorg(string group, long from, long to)
    {
        log.Reorg(group, from, to);
        metrics.Reorgs.WithLabels(group).Inc();
        Add(group, backend: null, "reorg", $"left block {from} for another branch, now at {to}");
    }

    private void Add(string group, string? backend, string kind, string text)
    {
        _events.Enqueue(new FleetEvent(clock.UtcNow, group, backend, kind, text) { Chain = chain });
        if (_events.Count > MaxEvents)
        {
            _events.TryDequeue(out _);
        }
    }
}
