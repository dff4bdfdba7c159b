using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Telemetry;

/// <summary>Announces evictions, returns and reorgs to the log and the metrics, and keeps the latest for the status page.</summary>
internal sealed class EventLog(Clock clock, ILogger log, ProxyMetrics metrics)
{
    private const int Kept = 100;

    private readonly ConcurrentQueue<FleetEvent> _events = new();

    public IEnumerable<FleetEvent> NewestFirst => _events.Reverse();

    /// <param name="reason">Why it left the pool; null if it joined.</param>
    public void Moved(string group, string backend, string? reason)
    {
        if (reason is null)
        {
            log.BackendServing(group, backend);
        }
        else
        {
            log.BackendOut(group, backend, reason);
            metrics.Evictions.WithLabels(group, backend).Inc();
        }

        Add(group, backend, reason is null ? "in" : "out", reason ?? "serving");
    }

    public void Reorg(string group, long from, long to)
    {
        log.Reorg(group, from, to);
        metrics.Reorgs.WithLabels(group).Inc();
        Add(group, null, "reorg", $"left block {from} for another branch, now at {to}");
    }

    private void Add(string group, string? backend, string kind, string text)
    {
        _events.Enqueue(new(clock.UtcNow, group, backend, kind, text));
        if (_events.Count > Kept)
        {
            _events.TryDequeue(out _);
        }
    }
}
