using ArkivProxy.JsonRpc;

namespace ArkivProxy.Consensus;

/// <summary>
/// Compares the op-nodes' output roots at the safe block, and their hashes at the head. A node that a majority
/// contradicts loses its vote until it agrees. Roots without a majority halt the group.
/// </summary>
internal sealed class OutputRootAudit : IDisposable
{
    private readonly GroupTracker _tracker;
    private readonly Services _services;
    private readonly Lifespan _life = new();
    private Dictionary<NodeWatcher, int> _timeouts = [];

    public OutputRootAudit(GroupTracker tracker, Services services)
    {
        (_tracker, _services) = (tracker, services);
        services.Run("output roots", async stop =>
        {
            await tracker.WaitAsync(view => view.Chain is not null, services.Clock.Now + tracker.Config.PollInterval, looking: false);
            do
            {
                await AuditAsync();
            }
            while (await services.Clock.SleepAsync(tracker.Config.PollInterval, stop));
        }, _life.Token);
    }

    public bool IsHalted { get; private set; }

    public void Dispose() => _life.Dispose();

    /// <summary>The value that most of the nodes in good standing give, and whether they differ without one.</summary>
    private static (Hash32? Winner, bool Deadlock) Count(Dictionary<NodeWatcher, Hash32> values)
    {
        var judges = values.Where(vote => vote.Key.Dissent is null).ToList() is { Count: > 0 } sound ? sound : [.. values];
        var winner = judges.CountBy(vote => vote.Value).Where(count => 2 * count.Value > judges.Count).Select(count => (Hash32?)count.Key).FirstOrDefault();
        return (winner, winner is null && judges.Count > 0);
    }

    private async Task AuditAsync()
    {
        if (_tracker.View is not { Chain: { } chain } view)
        {
            return;
        }

        if (!Pool.PinCandidates(view.Standings, chain, view.SyncStatus).Any())
        {
            _services.Metrics.NoPinCandidate.WithLabels(_tracker.Config.Name).Inc();
        }

        var nodes = _tracker.Watchers.Where(watcher => watcher is { Answers: true, Report.Syncing: false }).ToList();
        var asked = chain.Safe > 0 ? nodes.FindAll(node => node.Report?.Safe >= chain.Safe) : [];
        var replies = asked.Zip(await Task.WhenAll(asked.Select(node => node.Rpc.CallAsync("optimism_outputAtBlock", Hex.Quantity(chain.Safe!.Value))))).ToList();
        _timeouts = replies.Where(entry => entry.Second.Fault == Fault.TimedOut).ToDictionary(entry => entry.First, entry => _timeouts.GetValueOrDefault(entry.First) + 1);
        var roots = replies.Where(entry => entry.Second.Success["outputRoot"u8].Hash is not null).ToDictionary(entry => entry.First, entry => entry.Second.Success["outputRoot"u8].Hash!.Value);
        _tracker.Coordinator.Update(() => Judge(nodes, roots));
    }

    private void Judge(List<NodeWatcher> nodes, Dictionary<NodeWatcher, Hash32> roots)
    {
        var metrics = _services.Metrics;
        var (root, deadlock) = Count(roots);
        if (deadlock && !IsHalted)
        {
            metrics.Halts.WithLabels(_tracker.Config.Name).Inc();
        }

        IsHalted = deadlock;
        var reports = nodes.Where(node => node.Report is not null).ToDictionary(node => node, node => node.Report!);
        var tips = reports.GroupBy(node => node.Value.Tip.Ref.Number).Where(height => height.Count() > 1)
            .ToDictionary(height => height.Key, height => Count(height.ToDictionary(node => node.Key, node => node.Value.OpNode!.UnsafeHash)).Winner);
        foreach (var (node, report) in reports)
        {
            var differs = roots.TryGetValue(node, out var own) && own != root;
            if (differs)
            {
                metrics.RootDisagreements.WithLabels(node.Member.Name).Inc();
            }

            var (dissent, bans) = differs && !deadlock ? ("its output root differs from the majority's", metrics.BansRootMismatch)
                : _timeouts.GetValueOrDefault(node) >= _tracker.Config.OpNode.OutputRootBanThreshold ? ("it gives no output root in time", metrics.BansRootTimeout)
                : tips.GetValueOrDefault(report.Tip.Ref.Number) is { } hash && hash != report.OpNode!.UnsafeHash ? ("it is on a fork", null)
                : ((roots.ContainsKey(node) && !deadlock) || roots.Count == 0 ? null : node.Dissent, (Prometheus.Counter?)null);
            if (node.Dissent is null)
            {
                bans?.WithLabels(node.Member.Name).Inc();
            }

            node.Dissent = dissent;
        }
    }
}
