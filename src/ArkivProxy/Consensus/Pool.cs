using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Consensus;

/// <summary>Places each of a group's nodes against the head: what it holds, and why it is not in the pool.</summary>
internal static class Pool
{
    public static GroupView Build(GroupTracker tracker, ChainView? chain, TimeSpan now)
    {
        var voters = HeadRule.Voters(tracker.Ballots(), tracker.Electorate, now);
        var voting = tracker.Watchers.Where(watcher => voters.Exists(voter => voter.Name == watcher.Member.Backend.Id)).ToList();
        var localSafe = voting.Select(watcher => watcher.Report!.OpNode?.LocalSafe).Order().ElementAtOrDefault((voting.Count - 1) / 2);
        var standings = tracker.Watchers.Select(watcher => Place(watcher, tracker, chain, voting.Contains(watcher), localSafe)).ToArray();
        return new(chain, standings)
        {
            IsSettled = tracker.IsSettled,
            IsSplit = HeadRule.IsSplit(voters) || (voters.Count > 0 && chain is not null && voters.TrueForAll(voter => HeadRule.HasStrayed(voter.Branch, chain.Branch))),
            Highest = standings.Where(standing => standing.Holds != Standing.HoldsNothing).Max(standing => standing.Report?.Tip.Ref.Number) ?? 0,
            LookedAt = voting.Select(watcher => watcher.PolledAt).DefaultIfEmpty(now).Min(),
            SyncStatus = tracker.IsOpNodes && chain is not null ? Pin(tracker, chain, standings) : null,
            LocalSafe = localSafe,
            IsHalted = tracker.IsHalted,
        };
    }

    /// <summary>The op-nodes whose status may be given out: clients must not see L1 or the unsafe head step back.</summary>
    public static IEnumerable<Standing> PinCandidates(IEnumerable<Standing> standings, ChainView chain, PinnedStatus? last) =>
        standings.Where(standing => standing.Holds >= chain.Head && standing.Report?.OpNode is { } status && !(status.CurrentL1 < last?.CurrentL1) && !(standing.Report.Tip.Ref.Number < last?.Unsafe));

    private static PinnedStatus? Pin(GroupTracker tracker, ChainView chain, Standing[] standings)
    {
        var shown = tracker.View.SyncStatus;

        // A status from beyond the head sets no floor once its node has proved wrong, or has taken it back.
        var source = Array.Find(standings, standing => standing.Member.Name == shown?.Backend);
        var isVoid = shown?.Unsafe > chain.Head && source is { Answers: true } && (source.IsBanned || source.Report!.Tip.Ref.Number < shown.Unsafe);
        var last = chain.Epoch == tracker.View.Chain?.Epoch && !isVoid ? shown : null;
        var hasSound = Array.Exists(standings, standing => standing.InPool && standing.Holds >= chain.Head);
        var own = PinCandidates(standings.Where(standing => standing.InPool || !hasSound), chain, last)
            .OrderBy(standing => (standing.Report!.Tip.Ref.Number > chain.Head, standing.Report.OpNode!.CurrentL1, standing.Report.Tip.Ref.Number))
            .Select(standing => new PinnedStatus(new Reply(standing.Report!.OpNode!.Body), standing.Member.Name, standing.Report.OpNode.CurrentL1, standing.Report.Tip.Ref.Number))
            .FirstOrDefault() ?? shown;
        return tracker.Sharing?.Statuses.Where(peer => own is null || (peer.CurrentL1 >= own.CurrentL1 && peer.Unsafe >= own.Unsafe && peer.CurrentL1 + peer.Unsafe > own.CurrentL1 + own.Unsafe))
            .MaxBy(peer => (peer.CurrentL1, peer.Unsafe)) ?? own;
    }

    private static Standing Place(NodeWatcher watcher, GroupTracker tracker, ChainView? chain, bool isVoter, long? localSafe)
    {
        var (config, forced) = (tracker.Config, watcher.Member.Backend.Config.ForcedCandidate);
        var holds = chain is null || watcher.Branch is null ? Standing.HoldsNothing : Holds(watcher.Branch, chain.Branch, tracker);
        var lag = chain?.Head - watcher.Branch?.Height;

        // A forced candidate serves what it was last seen to hold, even while it does not answer polls.
        var isAbsentButForced = forced && watcher is { Silence: not null, IsAsleep: false, Report: { } report } && (report.ChainId ?? tracker.ChainId) == tracker.ChainId;
        var barred = (isAbsentButForced ? null : tracker.Disqualification(watcher)) switch
        {
            { } reason => reason,
            _ when tracker.IsHalted => "the op-nodes' output roots have no majority",
            _ when chain is null => "no head has been agreed",
            _ when holds == Standing.HoldsNothing => HeadRule.HasStrayed(watcher.Branch!, chain.Branch) ? "it is on a fork" : $"it is {Math.Abs(lag!.Value)} blocks {(lag > 0 ? "behind" : "ahead")}, and not known to be on the head's chain",

            // One that holds the head has lost its vote to a branch that cannot become the head, so it serves on.
            _ when !isVoter && !isAbsentButForced && lag > 0 => Behind(lag.Value),
            _ => null,
        };
        return new(watcher.Member)
        {
            Holds = barred is null ? holds : Standing.HoldsNothing,
            Reason = barred ?? (lag > config.MaxBlockLag ? Behind(lag.Value) : forced ? null : Ailment(watcher, config, chain!, localSafe)),
            IsVoter = isVoter,
            Answers = watcher.Answers && (watcher.Report!.ChainId ?? tracker.ChainId) == tracker.ChainId,
            IsOnChain = watcher.Answers && holds != Standing.HoldsNothing,
            IsBanned = !forced && ((watcher.Health.Failure ?? watcher.Dissent) is not null || watcher.EvadesAudits),
            IsDegraded = watcher.IsOverdue || watcher.Health.Latency >= config.DegradedLatency,
            HasOddTags = watcher.HasOddTags,
            Report = watcher.Report,
            ReportedAt = watcher.ReportedAt,
            Latency = watcher.Health.Latency,
            ErrorRate = watcher.Health.ErrorRate,
        };
    }

    private static string Behind(long lag) => $"it is {lag} {(lag == 1 ? "block" : "blocks")} behind the head";

    private static long Holds(Branch node, Branch head, GroupTracker tracker)
    {
        var top = Math.Min(node.Height, head.Height);
        var onChain = node.SharedHeight(head) == top || (node.Height < head.Floor
            && tracker.Coordinator.Neighbours(tracker).Any(witness => witness.Branch is { } branch && branch.Holds(node.Tip) && branch.SharedHeight(head) >= top));
        return onChain ? top : Standing.HoldsNothing;
    }

    private static string? Ailment(NodeWatcher watcher, GroupConfig config, ChainView chain, long? localSafe) => watcher switch
    {
        { Health.Failure: { } failure } => $"{failure}; it returns after enough good polls",
        { EvadesAudits: true } => "it gives no output root in time",
        { Member.Backend.ProbeFails: true } => "its probe_url fails",
        _ when watcher.Health.Latency >= config.MaxLatency => $"it is slow: polls take {Durations.Format(watcher.Health.Latency)}",
        { Report.OpNode: { } status } when status.LocalSafe < localSafe || watcher.Report.Finalized < chain.Finalized => "its local safe or finalized block is behind the group's",
        _ => null,
    };
}
