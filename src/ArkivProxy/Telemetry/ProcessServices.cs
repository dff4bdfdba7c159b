using ArkivProxy.Configuration;
using ArkivProxy.Primitives;

namespace ArkivProxy.Telemetry;

/// <summary>What every part of one proxy shares for as long as it runs.</summary>
internal sealed class ProcessServices : IDisposable
{
    public ProcessServices(TimeProvider time, ILogger log, TracingConfig? tracing)
    {
        Clock = new(time);
        Log = new(log);
        Metrics = new(Registry);
        Events = new(Clock, Log, Metrics);
        Faults = new FaultBoard(Clock, Log);
        Tracing = tracing is null ? null : new(tracing);
    }

    /// <summary>Its name among the replicas.</summary>
    public string ReplicaId { get; } = Guid.NewGuid().ToString("N")[..12];

    public Clock Clock { get; }

    public LevelledLogger Log { get; }

    public MetricRegistry Registry { get; } = new();

    public ProxyMetrics Metrics { get; }

    public EventLog Events { get; }

    public FaultBoard Faults { get; }

    public Tracing? Tracing { get; }

    public BufferBudget Buffers { get; } = new();

    /// <summary>Runs a job on the thread pool until it is stopped. A bug in it is logged, and it starts again.</summary>
    public void Run(string job, Func<CancellationToken, Task> loop, CancellationToken stop)
    {
        using var detached = ExecutionContext.SuppressFlow();
        _ = Task.Run(
            async () =>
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
                } while (await Clock.SleepAsync(TimeSpan.FromSeconds(1), stop));
            },
            stop
        );
    }

    /// <summary>Runs a step now, and again each period after it ends.</summary>
    public void Every(TimeSpan period, string job, Func<Task> step, CancellationToken stop) =>
        Run(
            job,
            async _ =>
            {
                do
                {
                    await step();
                } while (await Clock.SleepAsync(period, stop));
            },
            stop
        );

    public void Every(TimeSpan period, string job, Action step, CancellationToken stop) =>
        Every(
            period,
            job,
            () =>
            {
                step();
                return Task.CompletedTask;
            },
            stop
        );

    /// <summary>Disposes of these after a delay, or at once when stopped.</summary>
    public async Task DisposeLaterAsync(IDisposable[] parts, TimeSpan delay, CancellationToken stop)
    {
        await Clock.SleepAsync(delay, stop);
        foreach (var part in parts)
        {
            part.Dispose();
        }
    }

    public void Dispose()
    {
        Tracing?.Dispose();
        Registry.Dispose();
    }
}
