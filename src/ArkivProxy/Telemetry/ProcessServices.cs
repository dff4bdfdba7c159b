using ArkivProxy.Configuration;
using ArkivProxy.Primitives;

namespace ArkivProxy.Telemetry;

/// <summary>
/// What every part of one proxy shares for as long as it runs: the clock, the log, the metrics and the jobs. The parts
/// of a chain get them through <see cref="ForChain"/>, so that all they report names the chain.
/// </summary>
internal sealed class ProcessServices : IDisposable
{
    private static readonly TimeSpan RestartDelay = TimeSpan.FromSeconds(1);

    /// <summary>Null in the process's own instance.</summary>
    private readonly ProcessServices? _process;

    /// <summary>Where <see cref="Metrics"/> are. In the process's instance that is the part without a chain's label.</summary>
    private readonly MetricRegistry _eventMetrics;

    public ProcessServices(TimeProvider time, ILogger log, TracingConfig? tracing)
    {
        ReplicaId = Guid.NewGuid().ToString("N")[..12];
        Clock = new Clock(time);
        Buffers = new BufferBudget();
        Log = new LevelledLogger(log);
        Registry = new MetricRegistry();
        _eventMetrics = Registry.ForChain(null);
        Metrics = new ProxyMetrics(_eventMetrics);
        Events = new EventLog(chain: null, Clock, Log, Metrics);
        Faults = new FaultBoard(Clock, Log);
        Tracing = tracing is null ? null : new Tracing(tracing, Faults);
    }

    private ProcessServices(ProcessServices process, string? chain)
    {
        _process = process;
        ChainName = chain;
        ReplicaId = process.ReplicaId;
        Clock = process.Clock;
        Buffers = process.Buffers;
        if (chain is null)
        {
            Log = process.Log;
            Registry = process.Registry;
            _eventMetrics = process._eventMetrics;
            Metrics = process.Metrics;
            Events = process.Events;
            Tracing = process.Tracing;
        }
        else
        {
            Log = process.Log.ForChain(chain);
            Registry = process.Registry.ForChain(chain);
            _eventMetrics = Registry;
            Metrics = new ProxyMetrics(_eventMetrics);
            Events = new EventLog(chain, Clock, Log, Metrics);
            Tracing = process.Tracing?.ForChain(chain);
        }

        Faults = process.Faults.AddChain(chain, Log);
        _eventMetrics.PublishZeros();
    }

    /// <summary>The name in <c>[chains.NAME]</c>. Null for the process, and for the chain of a file without that table.</summary>
    public string? ChainName { get; }

    /// <summary>The process's name among the replicas.</summary>
    public string ReplicaId { get; }

    public Clock Clock { get; }

    public BufferBudget Buffers { get; }

    public LevelledLogger Log { get; }

    public MetricRegistry Registry { get; }

    public ProxyMetrics Metrics { get; }

    public EventLog Events { get; }

    public FaultBoard Faults { get; }

    public Tracing? Tracing { get; }

    /// <summary>The services for one chain. Disposing of them removes the chain's series and faults.</summary>
    public ProcessServices ForChain(string? name) => new ProcessServices(this, name);

    /// <summary>Makes a name that is unique within a chain unique among all: <c>CHAIN.NAME</c>. No chain's name has a dot.</summary>
    public string Qualify(string name) => ChainName is null ? name : $"{ChainName}.{name}";

    /// <summary>Runs a job on the thread pool until it is stopped. A bug in it is logged, and it starts again.</summary>
    public void Run(string job, Func<CancellationToken, Task> loop, CancellationToken stop)
    {
        // A job that a request starts must not keep that request's context alive.
        using var detached = ExecutionContext.SuppressFlow();
        _ = Task.Run(() => RunWithRestartsAsync(job, loop, stop), stop);
    }

    /// <summary>Runs a step now, and again each period after it ends.</summary>
    public void Every(TimeSpan period, string job, Func<Task> step, CancellationToken stop)
    {
        Run(job, RepeatAsync, stop);

        async Task RepeatAsync(CancellationToken _)
        {
            do
            {
                await step();
            } while (await Clock.SleepAsync(period, stop));
        }
    }

    public void Every(TimeSpan period, string job, Action step, CancellationToken stop)
    {
        Every(period, job, StepAsync, stop);

        Task StepAsync()
        {
            step();
            return Task.CompletedTask;
        }
    }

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
        if (_process is null)
        {
            Tracing?.Dispose();
            return;
        }

        _process.Faults.RemoveChain(Faults);
        if (Registry != _process.Registry)
        {
            Registry.Dispose();
        }
    }

    private async Task RunWithRestartsAsync(string job, Func<CancellationToken, Task> loop, CancellationToken stop)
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
        } while (await Clock.SleepAsync(RestartDelay, stop));
    }
}
