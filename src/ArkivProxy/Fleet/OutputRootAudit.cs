using ArkivProxy.Fleet.Polling;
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
    private Dictionary<NodePoller, int> _timeoutsInARow = [];

    public OutputRootAudit(GroupTracker tracker, ProcessServices services)
    {
        _tracker = tracker;
        _services = services;
        services.Run("output roots", AuditForeverAsync, _jobs.Token);
    }

    public bool IsHalted { get; private set; }

    private TimeSpan Period => _tracker.HasMeteredNode ? Metering.Period : _tracker.Config.PollInterval;

    public void Dispose() => _jobs.Dispose();

    private static Task<Reply> GetOutputAsync(NodePoller node, long block) =>
        node.Rpc.CallAsync("optimism_outputAtBlock", Hex.Quantity(block));

    /// <summary>The hashes at the head's height, of the nodes that have reached it.</summary>
    private static async Task<Dictionary<NodePoller, Hash32>> ReadHashesAsync(
        Dictionary<NodePoller, NodeReport> reports,
        long head
    )
    {
        var nodes = reports.Keys.Where(node => reports[node].Tip.Ref.Number >= head).ToList();
        return ByNode(nodes, await Task.WhenAll(nodes.Select(ReadHashAsync)));

        async Task<Hash32?> ReadHashAsync(NodePoller node)
        {
            if (reports[node].Tip.Ref.Number == head)
            {
                return reports[node].OpNode!.UnsafeHash;
            }

            var output = await GetOutputAsync(node, head);
            return output.Success["blockRef"u8]["hash"u8].Hash;
        }
    }

    /// <summary>Pairs nodes with their answers, leaving out those that gave none.</summary>
    private static Dictionary<NodePoller, Hash32> ByNode(List<NodePoller> nodes, IEnumerable<Hash32?> answers) =>
        nodes
            .Zip(answers)
            .Where(pair => pair.Second is not null)
            .ToDictionary(pair => pair.First, pair => pair.Second!.Value);

    private static Hash32? MajorityOf(IEnumerable<Hash32> votes, int electorate)
    {
        foreach (var (value, count) in votes.CountBy(vote => vote))
        {
            if (Majority.Is(count, of: electorate))
            {
                return value;
            }
        }

        return null;
    }

    private async Task AuditForeverAsync(CancellationToken stop)
    {
        var clock = _services.Clock;
        await _tracker.WaitAsync(
            view => view.Chain is not null,
            clock.Now + _tracker.Config.PollInterval,
            requestPolls: false
        );
        do
        {
            await AuditAsync();
        } while (await clock.SleepAsync(Period, stop));
    }

    private async Task AuditAsync()
    {
        var view = _tracker.View;
        if (view.Chain is not { } chain)
        {
            return;
        }

        if (!SyncStatusRule.Candidates(view.Statuses, chain, view.SyncStatus).Any())
        {
            _services.Metrics.NoPinCandidate.WithLabels(_tracker.Config.Name).Inc();
        }

        var reports = new Dictionary<NodePoller, NodeReport>();
        foreach (var node in _tracker.PollersWithVote)
        {
            if (node is { Answers: true, Report: { Syncing: false } report })
            {
                reports[node] = report;
            }
        }

        var readingHashes = ReadHashesAsync(reports, chain.Head);
        var roots = await ReadRootsAsync(reports, chain.Safe ?? 0);
        var hashes = await readingHashes;
        _tracker.Coordinator.Update(() => Judge(reports, Count(roots), Count(hashes)));
    }

    /// <summary>The output roots at the safe block, of the nodes for which it is safe.</summary>
    private async Task<Dictionary<NodePoller, Hash32>> ReadRootsAsync(
        Dictionary<NodePoller, NodeReport> reports,
        long safe
    )
    {
        var nodes = reports.Keys.Where(node => safe > 0 && reports[node].Safe >= safe).ToList();
        var replies = await Task.WhenAll(nodes.Select(node => GetOutputAsync(node, safe)));
        var timedOut = nodes.Where((_, index) => replies[index].Fault == Fault.TimedOut);
        _timeoutsInARow = timedOut.ToDictionary(node => node, node => _timeoutsInARow.GetValueOrDefault(node) + 1);
        return ByNode(nodes, replies.Select(reply => reply.Success["outputRoot"u8].Hash));
    }

    /// <summary>The winner is the value of most of the backends, or else of most of the nodes that passed the last audit.</summary>
    private Tally Count(Dictionary<NodePoller, Hash32> votes)
    {
        var trusted = votes.Where(vote => vote.Key.Audit.Failure is null).Select(vote => vote.Value).ToList();
        if (trusted.Count == 0)
        {
            trusted = [.. votes.Values];
        }

        var winner = MajorityOf(votes.Values, _tracker.Electorate.Configured.Count)
            ?? MajorityOf(trusted, trusted.Count);
        return new Tally(votes, winner);
    }

    private void Judge(Dictionary<NodePoller, NodeReport> reports, Tally roots, Tally hashes)
    {
        if (roots.IsDeadlocked && !IsHalted)
        {
            _services.Metrics.Halts.WithLabels(_tracker.Config.Name).Inc();
        }

        IsHalted = roots.IsDeadlocked;
        foreach (var (node, report) in reports)
        {
            JudgeTimeouts(node);
            JudgeVotes(node, roots, hashes);
            var isVerified = node.Audit.Failure is null && !roots.IsDeadlocked && !hashes.IsDeadlocked;
            node.Audit.VerifiedHeight = isVerified ? report.Tip.Ref.Number : 0;
        }
    }

    private void JudgeTimeouts(NodePoller node)
    {
        var keepsTimingOut = _timeoutsInARow.GetValueOrDefault(node) >= _tracker.Config.OpNode.OutputRootBanThreshold;
        if (keepsTimingOut && !node.Audit.KeepsTimingOut)
        {
            _services.Metrics.BansRootTimeout.WithLabels(node.Member.Name).Inc();
        }

        node.Audit.KeepsTimingOut = keepsTimingOut;
    }

    private void JudgeVotes(NodePoller node, Tally roots, Tally hashes)
    {
        if (roots.Differs(node))
        {
            _services.Metrics.RootDisagreements.WithLabels(node.Member.Name).Inc();
        }

        if (roots.Outvotes(node))
        {
            if (node.Audit.Failure is null)
            {
                _services.Metrics.BansRootMismatch.WithLabels(node.Member.Name).Inc();
            }

            node.Audit.Failure = "its output root differs from the majority's";
            return;
        }

        if (hashes.Outvotes(node))
        {
            node.Audit.Failure = "it is on a fork";
            return;
        }

        // While others give roots, a node clears itself only by giving the majority's.
        var agrees = roots.Votes.ContainsKey(node) && !roots.IsDeadlocked;
        if (agrees || roots.Votes.Count == 0)
        {
            node.Audit.Failure = null;
        }
    }

    /// <summary>The nodes' answers to one question, and the majority's if there is one.</summary>
    private sealed record Tally(Dictionary<NodePoller, Hash32> Votes, Hash32? Winner)
    {
        public bool IsDeadlocked => Winner is null && Votes.Count > 0;

        public bool Differs(NodePoller node) => Votes.TryGetValue(node, out var vote) && vote != Winner;

        public bool Outvotes(NodePoller node) => Winner is not null && Differs(node);
    }
}
