using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Fleet;

/// <summary>
/// Compares the op-nodes' output roots at the safe block, and their hashes at the head. A node that a majority
/// contradicts loses its vote until it agrees. Roots without a majority halt the group.
/// </summary>
internal sealed class OutputRootAudit : IDisposable
{
    private readonly GroupTracker _tracker;
    private readonly ProcessServices _services;
    private readonly JobScope _jobs = new();
    private Dictionary<NodePoller, int> _timeouts = [];

    public OutputRootAudit(GroupTracker tracker, ProcessServices services)
    {
        (_tracker, _services) = (tracker, services);
        services.Run(
            "output roots",
            async stop =>
            {
                await tracker.WaitAsync(
                    view => view.Chain is not null,
                    services.Clock.Now + tracker.Config.PollInterval,
                    requestPolls: false
                );
                do
                {
                    await AuditAsync();
                } while (await services.Clock.SleepAsync(tracker.Config.PollInterval, stop));
            },
            _jobs.Token
        );
    }

    public bool IsHalted { get; private set; }

    public void Dispose() => _jobs.Dispose();

    private static Hash32? HeldByMoreThan(double half, IEnumerable<KeyValuePair<NodePoller, Hash32>> votes) =>
        votes
            .CountBy(vote => vote.Value)
            .Where(count => count.Value > half)
            .Select(count => (Hash32?)count.Key)
            .FirstOrDefault();

    private static Task<Reply> OutputAsync(NodePoller node, long block) =>
        node.Rpc.CallAsync("optimism_outputAtBlock", Hex.Quantity(block));

    /// <summary>The value of most of the backends, or else of most of the nodes in good standing; and whether they differ without one.</summary>
    private (Hash32? Winner, bool Deadlock) Count(Dictionary<NodePoller, Hash32> values)
    {
        var judges = values.Where(vote => vote.Key.AuditFailure is null).ToList() is { Count: > 0 } sound
            ? sound
            : [.. values];
        var winner = HeldByMoreThan(_tracker.Electorate.Configured.Count / 2.0, values)
            ?? HeldByMoreThan(judges.Count / 2.0, judges);
        return (winner, winner is null && judges.Count > 0);
    }

    private async Task AuditAsync()
    {
        if (_tracker.View is not { Chain: { } chain } view)
        {
            return;
        }

        if (!GroupViewBuilder.PinCandidates(view.Statuses, chain, view.SyncStatus).Any())
        {
            _services.Metrics.NoPinCandidate.WithLabels(_tracker.Config.Name).Inc();
        }

        var reports = _tracker
            .Pollers.Select(node => (Node: node, node.Report))
            .Where(entry => entry is { Node.Answers: true, Report.Syncing: false })
            .ToDictionary(entry => entry.Node, entry => entry.Report!);
        var asked = reports
            .Where(node => chain.Safe > 0 && node.Value.Safe >= chain.Safe)
            .Select(node => node.Key)
            .ToList();
        var atHead = Task.WhenAll(
            reports
                .Where(node => node.Value.Tip.Ref.Number >= chain.Head)
                .Select(async node =>
                    (
                        Node: node.Key,
                        Hash: node.Value.Tip.Ref.Number == chain.Head
                            ? node.Value.OpNode!.UnsafeHash
                            : (await OutputAsync(node.Key, chain.Head)).Success["blockRef"u8]["hash"u8].Hash
                    )
                )
        );
        var replies = asked
            .Zip(await Task.WhenAll(asked.Select(node => OutputAsync(node, chain.Safe!.Value))))
            .ToList();
        _timeouts = replies
            .Where(entry => entry.Second.Fault == Fault.TimedOut)
            .ToDictionary(entry => entry.First, entry => _timeouts.GetValueOrDefault(entry.First) + 1);
        var roots = replies
            .Where(entry => entry.Second.Success["outputRoot"u8].Hash is not null)
            .ToDictionary(entry => entry.First, entry => entry.Second.Success["outputRoot"u8].Hash!.Value);
        var hashes = (await atHead)
            .Where(entry => entry.Hash is not null)
            .ToDictionary(entry => entry.Node, entry => entry.Hash!.Value);
        _tracker.Coordinator.Update(() => Judge(reports, roots, hashes));
    }

    /// <param name="hashes">Of the head's height, from the nodes that have reached it.</param>
    private void Judge(
        Dictionary<NodePoller, NodeReport> reports,
        Dictionary<NodePoller, Hash32> roots,
        Dictionary<NodePoller, Hash32> hashes
    )
    {
        var metrics = _services.Metrics;
        var (root, deadlock) = Count(roots);
        if (deadlock && !IsHalted)
        {
            metrics.Halts.WithLabels(_tracker.Config.Name).Inc();
        }

        IsHalted = deadlock;
        var head = Count(hashes);
        foreach (var (node, report) in reports)
        {
            var differs = roots.TryGetValue(node, out var own) && own != root;
            if (differs)
            {
                metrics.RootDisagreements.WithLabels(node.Member.Name).Inc();
            }

            var evades = _timeouts.GetValueOrDefault(node) >= _tracker.Config.OpNode.OutputRootBanThreshold;
            if (evades && !node.EvadesAudits)
            {
                metrics.BansRootTimeout.WithLabels(node.Member.Name).Inc();
            }

            var (dissent, bans) =
                differs && !deadlock ? ("its output root differs from the majority's", metrics.BansRootMismatch)
                : hashes.TryGetValue(node, out var hash) && head.Winner is { } usual && hash != usual
                    ? ("it is on a fork", null)
                : (
                    (roots.ContainsKey(node) && !deadlock) || roots.Count == 0 ? null : node.AuditFailure,
                    (Prometheus.Counter?)null
                );
            if (node.AuditFailure is null)
            {
                bans?.WithLabels(node.Member.Name).Inc();
            }

            (node.AuditFailure, node.EvadesAudits) = (dissent, evades);
            node.AuditedHeight = dissent is null && !deadlock && !head.Deadlock ? report.Tip.Ref.Number : 0;
        }
    }
}
