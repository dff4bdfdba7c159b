using ArkivProxy.Configuration;
using ArkivProxy.Fleet.Polling;

namespace ArkivProxy.Fleet;

/// <summary>Compares each of a group's nodes with the head: what it holds, and why it is not in the pool.</summary>
internal sealed class GroupViewBuilder
{
    private readonly GroupTracker _tracker;
    private readonly ChainView? _chain;
    private readonly TimeSpan _now;
    private readonly List<Ballot> _voters;
    private readonly List<NodePoller> _votingNodes;
    private readonly long? _localSafe;

    private GroupViewBuilder(GroupTracker tracker, ChainView? chain, TimeSpan now)
    {
        _tracker = tracker;
        _chain = chain;
        _now = now;
        _voters = HeadRule.Voters(tracker.Ballots(), tracker.Electorate, now);
        _votingNodes =
        [
            .. tracker.Pollers.Where(node => _voters.Exists(voter => voter.Name == node.Member.Backend.Id)),
        ];
        if (tracker.IsOpNodes && _votingNodes.Count > 0)
        {
            _localSafe = Majority.Reaches(_votingNodes.ConvertAll(node => node.Report!.OpNode?.LocalSafe));
        }
    }

    private GroupConfig Config => _tracker.Config;

    public static GroupView Build(GroupTracker tracker, ChainView? chain, TimeSpan now) =>
        new GroupViewBuilder(tracker, chain, now).Build();

    private static string Behind(long lag) =>
        lag == 1 ? "it is 1 block behind the head" : $"it is {lag} blocks behind the head";

    /// <summary>A node whose polls are held up is not known to be behind. It gets calls for what it was seen to hold.</summary>
    private static long LagOf(NodePoller node, ChainView chain) =>
        node.IsResting || node.IsOutOfDate ? 0 : chain.Head - node.Branch!.Height;

    private static string WhyOffChain(Branch node, Branch head)
    {
        if (HeadRule.IsOnFork(node, head))
        {
            return "it is on a fork";
        }

        var lag = head.Height - node.Height;
        var direction = lag > 0 ? "behind" : "ahead";
        return $"it is {Math.Abs(lag)} blocks {direction}, and not known to be on the head's chain";
    }

    private GroupView Build()
    {
        var statuses = _tracker.Pollers.Select(StatusOf).ToArray();
        var onChain = statuses.Where(status => status.Holds != MemberStatus.HoldsNothing);
        return new GroupView(_chain, statuses)
        {
            IsSettled = _tracker.IsSettled,
            IsReady = Array.Exists(statuses, status => status.MayHoldHead),
            ChainId = _tracker.ChainId,
            IsSplit = HeadRule.IsSplit(_voters) || AreAllVotersOnForks(),
            Highest = onChain.Max(status => status.Report?.Tip.Ref.Number) ?? 0,
            PolledSince = _votingNodes.Select(node => node.PolledAt).DefaultIfEmpty(_now).Min(),
            SyncStatus =
                _tracker.IsOpNodes && _chain is not null ? SyncStatusRule.Choose(_tracker, _chain, statuses) : null,
            LocalSafe = _localSafe,
            IsHalted = _tracker.IsHalted,
            HasFallbackToCome = _tracker.Pollers.Any(_tracker.Fallbacks.IsYetToCome),
        };
    }

    private bool AreAllVotersOnForks() =>
        _chain is not null
        && _voters.Count > 0
        && _voters.TrueForAll(voter => HeadRule.IsOnFork(voter.Branch, _chain.Branch));

    private MemberStatus StatusOf(NodePoller node)
    {
        var holds = HighestHeldBy(node.Branch);
        var whyCannotServe = WhyCannotServe(node, holds);
        var hasFailed = node.Health.Failure is not null || node.Audit.Failure is not null || node.Audit.KeepsTimingOut;
        var reason = whyCannotServe ?? WhyOutOfPool(node, _chain!);
        var holdsHead = whyCannotServe is null && holds >= _chain!.Head;
        var isYetToBeAsked = reason is null && node.PolledAt < _chain!.HeadSince && !node.IsOverdue;
        return new MemberStatus(node.Member)
        {
            Holds = whyCannotServe is null ? holds : MemberStatus.HoldsNothing,
            MayHoldHead = holdsHead || isYetToBeAsked,
            Reason = reason,
            HasOtherChainId = node.Report is { } report && _tracker.WhyOnOtherChain(report) is not null,
            HasRaisedFault = node.HasRaisedFault,
            IsVoter = _votingNodes.Contains(node),
            Answers = node.Answers && HasGroupsChainId(node.Report!),
            IsOnChain = node.Answers && holds != MemberStatus.HoldsNothing,
            IsBanned = hasFailed && !node.Member.Backend.Config.ForcedCandidate,
            IsDegraded = node.IsOverdue || node.Health.Latency >= Config.DegradedLatency,
            HasOddTags = node.HasOddTags,
            HasFlashblocks = node.Report?.HasFlashblocks ?? false,
            Report = node.Report,
            ReportedAt = node.ReportedAt,
            Latency = node.Health.Latency,
            ErrorRate = node.Health.ErrorRate,
        };
    }

    private bool HasGroupsChainId(NodeReport report) => report.ChainId is null || report.ChainId == _tracker.ChainId;

    /// <summary>The highest block of the head's chain that a node with this branch has, if its tip is on that chain.</summary>
    private long HighestHeldBy(Branch? node)
    {
        if (node is null || _chain?.Branch is not { } head)
        {
            return MemberStatus.HoldsNothing;
        }

        var top = Math.Min(node.Height, head.Height);
        if (node.SharedHeight(head) == top)
        {
            return top;
        }

        // A tip below the head's window is on its chain if another node is known to hold both.
        var isLinkedByAnother =
            node.Height < head.Floor
            && _tracker
                .Coordinator.NodesOnChainOf(_tracker)
                .Any(other => other.Branch is { } branch && branch.Holds(node.Tip) && branch.SharedHeight(head) >= top);
        return isLinkedByAnother ? top : MemberStatus.HoldsNothing;
    }

    /// <summary>Why it may serve no call that needs a block; null if it may.</summary>
    private string? WhyCannotServe(NodePoller node, long holds)
    {
        if (node.Member.Backend.IsDrained)
        {
            return MemberStatus.DrainedReason;
        }

        // A forced candidate serves what it was last seen to hold, even while it does not answer polls.
        var isAbsentButForced =
            node.Member.Backend.Config.ForcedCandidate
            && node is { PollError: not null, IsAsleep: false, Report: { } report }
            && HasGroupsChainId(report);
        if (!isAbsentButForced && _tracker.WhyCannotVote(node) is { } whyCannotVote)
        {
            return whyCannotVote;
        }

        if (_tracker.IsHalted)
        {
            return "the op-nodes' output roots have no majority";
        }

        if (_chain is null)
        {
            return "no head has been agreed";
        }

        if (holds == MemberStatus.HoldsNothing)
        {
            return WhyOffChain(node.Branch!, _chain.Branch);
        }

        // A node that has lost its vote still serves while it holds the head. One that is also behind does not.
        var lag = LagOf(node, _chain);
        var hasLostVote = !isAbsentButForced && !_tracker.Fallbacks.IsAssisting(node) && !_votingNodes.Contains(node);
        return hasLostVote && lag > 0 ? Behind(lag) : null;
    }

    /// <summary>Why a node that may serve gets only the calls that the pool cannot; null if it is in the pool.</summary>
    private string? WhyOutOfPool(NodePoller node, ChainView chain)
    {
        if (node.Member.Backend.IsFrozen)
        {
            return "it is frozen: its poll is overdue, while other nodes answer theirs";
        }

        var lag = LagOf(node, chain);
        if (lag > Config.MaxBlockLag)
        {
            return Behind(lag);
        }

        return node switch
        {
            { Member.Backend.Config.ForcedCandidate: true } => null,
            { Health.Failure: { } failure } => $"{failure}; it returns after enough good polls",
            { Audit.KeepsTimingOut: true } => "it gives no output root in time",
            { Member.Backend.ProbeFails: true } => "its probe_url fails",
            { Health.Latency: var latency } when latency >= Config.MaxLatency =>
                $"it is slow: polls take {Durations.Format(latency)}",
            { Report.OpNode: { } status }
                when status.LocalSafe < _localSafe || node.Report.Finalized < chain.Finalized =>
                "its local safe or finalized block is behind the group's",
            _ => null,
        };
    }
}
