using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;

namespace ArkivProxy;

/// <summary>What every part of one proxy shares for as long as it runs.</summary>
internal sealed class Services : IDisposable
{
    public Services(TimeProvider time, ILogger log, TracingConfig? tracing)
    {
        Clock = new(time);
        Log = new(log);
        Metrics = new(Registry);
        Events = new(Clock, Log, Metrics);
        Tracing = tracing is null ? null : new(tracing);
    }

    /// <summary>Its name among the replicas.</summary>
    public string ReplicaId { get; } = Guid.NewGuid().ToString("N")[..12];

    public Clock Clock { get; }

    public LevelledLogger Log { get; }

    public MetricRegistry Registry { get; } = new();

    public ProxyMetrics Metrics { get; }

    public EventLog Events { get; }

    public Tracing? Tracing { get; }

    public BufferBudget Buffers { get; } = new();

    /// <summary>Runs a job on the thread pool until it is stopped. A bug in it is logged, and it starts again.</summary>
    public void Run(string job, Func<CancellationToken, Task> loop, CancellationToken stop)
    {
        using var detached = ExecutionContext.SuppressFlow();
        _ = Task.Run(async () =>
        {
            do
            {
                try
                {
                    await loop(stop);
                    return;
                }
                catch (Exception error)
                {
                    if (!stop.IsCancellationRequested)
                    {
                        Log.Bug(error, job);
                    }
                }
            }
            while (await Clock.SleepAsync(TimeSpan.FromSeconds(1), stop));
        }, stop);
    }

    /// <summary>Runs a step now, and again each period after it ends.</summary>
    public void Every(TimeSpan period, string job, Func<Task> step, CancellationToken stop) => Run(job, async _ =>
    {
        do
        {
            await step();
        }
        while (await Clock.SleepAsync(period, stop));
    }, stop);

    public void Every(TimeSpan period, string job, Action step, CancellationToken stop) => Every(period, job, () =>
    {
        step();
        return Task.CompletedTask;
    }, stop);

    public void Dispose()
    {
        Tracing?.Dispose();
        Registry.Dispose();
    }
}

/// <summary>Ends the background jobs of its owner.</summary>
internal sealed class Lifespan : IDisposable
{
    private readonly CancellationTokenSource _source = new();

    public CancellationToken Token => _source.Token;

    // The source has no timer or handle to free, and jobs may still read its token.
    public void Dispose() => _ = _source.CancelAsync();
}
