using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Fleet;

/// <summary>Places each of a group's nodes against the head: what it holds, and why it is not in the pool.</summary>
internal static class GroupViewBuilder
{
    public static GroupView Build(GroupTracker tracker, ChainView? chain, TimeSpan now)
    {
        var voters = HeadRule.Voters(tracker.Ballots(), tracker.Electorate, now);
        var voting = tracker
            .Pollers.Where(poller => voters.Exists(voter => voter.Name == poller.Member.Backend.Id))
            .ToList();
        var localSafe = voting
            .Select(poller => poller.Report!.OpNode?.LocalSafe)
            .Order()
            .ElementAtOrDefault((voting.Count - 1) / 2);
        var statuses = tracker
            .Pollers.Select(poller => Place(poller, tracker, chain, voting.Contains(poller), localSafe))
            .ToArray();
        return new(chain, statuses)
        {
            IsSettled = tracker.IsSettled,
            IsSplit =
                HeadRule.IsSplit(voters)
                || (
                    voters.Count > 0
                    && chain is not null
                    && voters.TrueForAll(voter => HeadRule.HasStrayed(voter.Branch, chain.Branch))
                ),
            Highest = statuses
                .Where(status => status.Holds != MemberStatus.HoldsNothing)
                .Max(status => status.Report?.Tip.Ref.Number)
                ?? 0,
            PolledSince = voting.Select(poller => poller.PolledAt).DefaultIfEmpty(now).Min(),
            SyncStatus = tracker.IsOpNodes && chain is not null ? Pin(tracker, chain, statuses) : null,
            LocalSafe = localSafe,
            IsHalted = tracker.IsHalted,
        };
    }

    /// <summary>The op-nodes whose status may be given out: clients must not see L1 or the unsafe head step back.</summary>
    public static IEnumerable<MemberStatus> PinCandidates(
        IEnumerable<MemberStatus> statuses,
        ChainView chain,
        PinnedStatus? last
    ) =>
        statuses.Where(status =>
            status.Holds >= chain.Head
            && status.Report?.OpNode is { } opNode
            && !(opNode.CurrentL1 < last?.CurrentL1)
            && !(status.Report.Tip.Ref.Number < last?.Unsafe)
        );

    private static PinnedStatus? Pin(GroupTracker tracker, ChainView chain, MemberStatus[] statuses)
    {
        var shown = tracker.View.SyncStatus;

        // A status from beyond the head sets no floor once its node has proved wrong, or has taken it back.
        var source = Array.Find(statuses, status => status.Member.Name == shown?.Backend);
        var isVoid =
            shown?.Unsafe > chain.Head
            && source is { Answers: true }
            && (source.IsBanned || source.Report!.Tip.Ref.Number < shown.Unsafe);
        var last = chain.Epoch == tracker.View.Chain?.Epoch && !isVoid ? shown : null;
        var hasSound = Array.Exists(statuses, status => status.InPool && status.Holds >= chain.Head);
        var own = PinCandidates(statuses.Where(status => status.InPool || !hasSound), chain, last)
            .OrderBy(status =>
                (
                    status.Report!.Tip.Ref.Number > chain.Head,
                    status.Report.OpNode!.CurrentL1,
                    status.Report.Tip.Ref.Number
                )
            )
            .Select(status => new PinnedStatus(
                new Reply(status.Report!.OpNode!.Body),
                status.Member.Name,
                status.Report.OpNode.CurrentL1,
                status.Report.Tip.Ref.Number
            ))
            .FirstOrDefault()
            ?? shown;
        return tracker
            .Sharing?.Statuses.Where(peer =>
                own is null
                || (
                    peer.CurrentL1 >= own.CurrentL1
                    && peer.Unsafe >= own.Unsafe
                    && peer.CurrentL1 + peer.Unsafe > own.CurrentL1 + own.Unsafe
                )
            )
            .MaxBy(peer => (peer.CurrentL1, peer.Unsafe))
            ?? own;
    }

    private static MemberStatus Place(
        NodePoller poller,
        GroupTracker tracker,
        ChainView? chain,
        bool isVoter,
        long? localSafe
    )
    {
        var (config, forced) = (tracker.Config, poller.Member.Backend.Config.ForcedCandidate);
        var holds =
            chain is null || poller.Branch is null
                ? MemberStatus.HoldsNothing
                : Holds(poller.Branch, chain.Branch, tracker);
        var lag = chain?.Head - poller.Branch?.Height;

        // A forced candidate serves what it was last seen to hold, even while it does not answer polls.
        var isAbsentButForced =
            forced
            && poller is { PollError: not null, IsAsleep: false, Report: { } report }
            && (report.ChainId ?? tracker.ChainId) == tracker.ChainId;
        var barred = (isAbsentButForced ? null : tracker.Disqualification(poller)) switch
        {
            { } reason => reason,
            _ when tracker.IsHalted => "the op-nodes' output roots have no majority",
            _ when chain is null => "no head has been agreed",
            _ when holds == MemberStatus.HoldsNothing => HeadRule.HasStrayed(poller.Branch!, chain.Branch)
                ? "it is on a fork"
                : $"it is {Math.Abs(lag!.Value)} blocks {(lag > 0 ? "behind" : "ahead")}, and not known to be on the head's chain",

            // One that holds the head has lost its vote to a branch that cannot become the head, so it serves on.
            _ when !isVoter && !isAbsentButForced && lag > 0 => Behind(lag.Value),
            _ => null,
        };
        return new(poller.Member)
        {
            Holds = barred is null ? holds : MemberStatus.HoldsNothing,
            Reason = barred
                ?? (
                    lag > config.MaxBlockLag ? Behind(lag.Value)
                    : forced ? null
                    : UnhealthyReason(poller, config, chain!, localSafe)
                ),
            IsVoter = isVoter,
            Answers = poller.Answers && (poller.Report!.ChainId ?? tracker.ChainId) == tracker.ChainId,
            IsOnChain = poller.Answers && holds != MemberStatus.HoldsNothing,
            IsBanned = !forced && ((poller.Health.Failure ?? poller.AuditFailure) is not null || poller.EvadesAudits),
            IsDegraded = poller.IsOverdue || poller.Health.Latency >= config.DegradedLatency,
            HasOddTags = poller.HasOddTags,
            Report = poller.Report,
            ReportedAt = poller.ReportedAt,
            Latency = poller.Health.Latency,
            ErrorRate = poller.Health.ErrorRate,
        };
    }

    private static string Behind(long lag) => $"it is {lag} {(lag == 1 ? "block" : "blocks")} behind the head";

    private static long Holds(Branch node, Branch head, GroupTracker tracker)
    {
        var top = Math.Min(node.Height, head.Height);
        var onChain =
            node.SharedHeight(head) == top
            || (
                node.Height < head.Floor
                && tracker
                    .Coordinator.Neighbours(tracker)
                    .Any(witness =>
                        witness.Branch is { } branch && branch.Holds(node.Tip) && branch.SharedHeight(head) >= top
                    )
            );
        return onChain ? top : MemberStatus.HoldsNothing;
    }

    private static string? UnhealthyReason(NodePoller poller, GroupConfig config, ChainView chain, long? localSafe) =>
        poller switch
        {
            { Health.Failure: { } failure } => $"{failure}; it returns after enough good polls",
            { EvadesAudits: true } => "it gives no output root in time",
            { Member.Backend.ProbeFails: true } => "its probe_url fails",
            _ when poller.Health.Latency >= config.MaxLatency =>
                $"it is slow: polls take {Durations.Format(poller.Health.Latency)}",
            { Report.OpNode: { } status }
                when status.LocalSafe < localSafe || poller.Report.Finalized < chain.Finalized =>
                "its local safe or finalized block is behind the group's",
            _ => null,
        };
}
