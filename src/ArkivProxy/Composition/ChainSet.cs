using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Composition;

/// <summary>The chains of a process. Each lives through a reload for as long as the config keeps its name.</summary>
internal sealed class ChainSet(ProcessServices services) : IDisposable
{
    private static readonly TimeSpan IdleCheckPeriod = TimeSpan.FromSeconds(1);

    private readonly JobScope _jobs = new();
    private readonly List<ChainState> _chains = [];

    /// <summary>Puts a config in force for its chains, and starts those that are new. Only one call may run at a time.</summary>
    public async Task<List<ChainSnapshot>> ApplyAsync(ProcessParts process)
    {
        // A new chain waits a little for its nodes' first answers, which must not delay the start of the next.
        var snapshots = new List<Task<ChainSnapshot>>();
        foreach (var config in process.Config.Chains)
        {
            snapshots.Add(KeepOrCreate(config).ApplyAsync(config, process));
        }

        return [.. await Task.WhenAll(snapshots)];
    }

    /// <summary>Ends the chains that are not in this snapshot. Call it once no new request can reach them.</summary>
    public void RemoveAllBut(ProxySnapshot proxy)
    {
        foreach (var chain in _chains.Except(proxy.Chains.Select(kept => kept.State)).ToList())
        {
            _chains.Remove(chain);
            chain.Retire();
            _ = DisposeWhenIdleAsync(chain, _jobs.Token);
        }
    }

    public void Dispose()
    {
        _jobs.Dispose();
        _chains.ForEach(chain => chain.Dispose());
    }

    /// <summary>Waits a moment for the requests that had found the chain, and longer only while calls are in flight.</summary>
    private async Task DisposeWhenIdleAsync(ChainState chain, CancellationToken stop)
    {
        var clock = services.Clock;
        var deadline = clock.Now + chain.Current.MaxRequestTime;
        var isRunning = await clock.SleepAsync(IdleCheckPeriod, stop);
        while (isRunning && chain.PendingCalls.Taken > 0 && clock.Now < deadline)
        {
            isRunning = await clock.SleepAsync(IdleCheckPeriod, stop);
        }

        chain.Dispose();
    }

    private ChainState KeepOrCreate(ChainConfig config)
    {
        if (_chains.Find(chain => chain.Name == config.Name) is { } known)
        {
            return known;
        }

        var added = new ChainState(services.ForChain(config.Name));
        _chains.Add(added);
        return added;
    }
}
