using System.Collections.Immutable;

namespace ArkivProxy.Fleet;

/// <summary>Chooses the head. A pure function of the last head, the nodes' reports and the time.</summary>
internal sealed class HeadRule
{
    private const long MinLagToLoseVote = 8;

    /// <summary>How long the nodes must do without the head before it moves back to a lower block.</summary>
    private static readonly TimeSpan ResetAfter = TimeSpan.FromSeconds(2);

    private readonly IReadOnlyList<Ballot> _ballots;
    private readonly IReadOnlyList<ReplicaHead> _replicas;
    private readonly Electorate _electorate;
    private readonly TimeSpan _now;
    private readonly List<Ballot> _voters;

    private HeadRule(
        IReadOnlyList<Ballot> ballots,
        IReadOnlyList<ReplicaHead> replicas,
        Electorate electorate,
        TimeSpan now
    )
    {
        _ballots = ballots;
        _replicas = replicas;
        _electorate = electorate;
        _now = now;
        _voters = Voters(ballots, electorate, now);
    }

    /// <returns>Null while there has been no head, and no block has a majority.</returns>
    public static Head? Choose(
        Head? last,
        IReadOnlyList<Ballot> ballots,
        IReadOnlyList<ReplicaHead> replicas,
        Electorate electorate,
        TimeSpan now
    ) => new HeadRule(ballots, replicas, electorate, now).ChooseAfter(last);

    public static List<Ballot> Voters(IReadOnlyList<Ballot> ballots, Electorate electorate, TimeSpan now)
    {
        var eligible = ballots.Where(ballot => ballot.Eligible).ToList();
        var maxLag = Math.Max(MinLagToLoseVote, electorate.MaxBlockLag);
        return eligible.FindAll(node =>
            !eligible.Exists(other => LosesVoteTo(node, other) || IsSupersededBy(node, other))
        );

        bool LosesVoteTo(Ballot node, Ballot other)
        {
            var isFarBehind = other.Branch.Height - node.Branch.Height > maxLag;
            var otherExtendsIt =
                other.VerifiedHeight - node.Branch.Height > maxLag && other.Branch.Holds(node.Branch.Tip);
            var otherMovedSince = other.HasMoved && other.StillSince > node.StillSince;
            var isStuck = now - node.StillSince >= electorate.MaxUpdateThreshold;
            return isFarBehind && (otherExtendsIt || (otherMovedSince && isStuck));
        }
    }

    /// <summary>The branch that ends in the highest block that a majority of the voters hold.</summary>
    public static Branch? HighestAgreed(List<Ballot> voters)
    {
        Branch? best = null;
        foreach (var voter in voters)
        {
            var heightToBeat = best?.Height ?? Branch.NothingShared;
            if (voter.Branch.Height <= heightToBeat)
            {
                continue;
            }

            var height = Majority.Reaches(voters.ConvertAll(other => voter.Branch.SharedHeight(other.Branch)));
            if (height > heightToBeat)
            {
                best = voter.Branch.UpTo(height);
            }
        }

        return best;
    }

    /// <summary>Whether no majority of the voters lies on one branch.</summary>
    public static bool IsSplit(List<Ballot> voters)
    {
        return voters.Count > 0 && !voters.Exists(HasMajorityOnItsBranch);

        bool HasMajorityOnItsBranch(Ballot voter) =>
            Majority.Is(voters.Count(other => voter.Branch.Holds(other.Branch.Tip)), of: voters.Count);
    }

    /// <summary>The outvoted nodes after these ballots. A node without a ballot stays as it was.</summary>
    /// <param name="isBacked">A majority holds the head, so those that have left its chain are outvoted.</param>
    public static ImmutableHashSet<string> Outvote(Head head, IEnumerable<Ballot> ballots, bool isBacked)
    {
        var outvoted = head.Outvoted;
        foreach (var ballot in ballots)
        {
            if (!IsOnFork(ballot.Branch, head.Branch))
            {
                outvoted = outvoted.Remove(ballot.Name);
            }
            else if (isBacked)
            {
                outvoted = outvoted.Add(ballot.Name);
            }
        }

        return outvoted;
    }

    /// <summary>Whether a node is known to be off the head's chain.</summary>
    public static bool IsOnFork(Branch node, Branch head) => node.Contradicts(head.Tip) || head.Contradicts(node.Tip);

    /// <summary>A node that cannot be asked for its tip must not hold the head back.</summary>
    private static bool IsSupersededBy(Ballot node, Ballot other) =>
        node.IsOutOfDate
        && !other.IsOutOfDate
        && Math.Min(other.Branch.Height, other.VerifiedHeight) > node.Branch.Height
        && other.Branch.Holds(node.Branch.Tip);

    private Head? ChooseAfter(Head? last)
    {
        var agreed = HighestAgreed(_voters);
        Head head;
        if (last is not null)
        {
            head = Move(last, agreed);
        }
        else if (agreed is not null)
        {
            head = new Head(agreed, Safe: null, Finalized: null);
        }
        else
        {
            return null;
        }

        head = WithHolders(CatchUpWithReplicas(head));
        var branch = head.Branch;
        var isBacked = Majority.Is(_voters.Count(voter => voter.Branch.Holds(branch.Tip)), of: _voters.Count);
        var kept = last?.Branch.SharedHeight(branch) ?? Branch.NothingShared;
        return head with
        {
            Outvoted = Outvote(head, _ballots, isBacked),
            Safe = ChooseTag(last?.Safe, kept, branch, ballot => ballot.Safe, replica => replica.Safe),
            Finalized = ChooseTag(
                last?.Finalized,
                kept,
                branch,
                ballot => ballot.Finalized,
                replica => replica.Finalized
            ),
        };
    }

    private Head Move(Head last, Branch? agreed)
    {
        var tip = last.Branch.Tip;
        if (agreed is not null && agreed.Height >= tip.Number)
        {
            var backers = _voters.FindAll(voter => voter.Branch.Holds(agreed.Tip));
            if (backers.Exists(backer => backer.Branch.Holds(tip)))
            {
                return MoveTo(last, agreed.Height > tip.Number ? agreed : last.Branch);
            }

            if (MayReorg(last, backers) && backers.Exists(backer => backer.Branch.Contradicts(tip)))
            {
                return MoveTo(last, agreed);
            }
        }

        if (!IsDropped(last, agreed))
        {
            return last with { DroppedSince = null };
        }

        var droppedSince = last.DroppedSince ?? _now;
        var isForGood = _electorate.ExpectsRewind || _now - droppedSince >= ResetAfter;
        if (agreed is not null && isForGood)
        {
            return MoveTo(last, agreed);
        }

        return last with
        {
            DroppedSince = droppedSince,
        };
    }

    private static Head MoveTo(Head last, Branch branch) => last with { Branch = branch, DroppedSince = null };

    /// <summary>Outvoted nodes cannot force a reorg by outliving the others, unless they are most of the backends.</summary>
    private bool MayReorg(Head last, List<Ballot> backers) =>
        backers.Exists(backer => !last.Outvoted.Contains(backer.Name))
        || Majority.Is(backers.Count, of: _electorate.Configured.Count);

    /// <summary>Whether the nodes have given the head up, as in a dev chain's reset, and have not just gone away with it.</summary>
    private bool IsDropped(Head last, Branch? agreed)
    {
        var held = last.LastHeld ?? last.Branch.Tip;
        var answering = _ballots.Where(ballot => ballot.Eligible).ToList();
        var nodeMayHoldIt = answering.Exists(ballot =>
            ballot.Branch.Height >= held.Number && !ballot.Branch.Contradicts(held)
        );
        if (nodeMayHoldIt || _replicas.Any(replica => replica.Branch.Holds(last.Branch.Tip)))
        {
            return false;
        }

        var holders = _electorate.Configured.Where(last.Holders.Contains).ToList();
        if (holders.Count > 0)
        {
            return Majority.Is(answering.Count(ballot => holders.Contains(ballot.Name)), of: holders.Count);
        }

        // A reload has removed every holder. Nodes on the same chain will catch up; those on another never would.
        return agreed is not null && last.Branch.Contradicts(agreed.Tip);
    }

    private Head CatchUpWithReplicas(Head head)
    {
        foreach (var replica in _replicas)
        {
            if (replica.Branch.Height > head.Branch.Height && replica.Branch.Holds(head.Branch.Tip))
            {
                head = MoveTo(head, replica.Branch);
            }
        }

        return head;
    }

    private Head WithHolders(Head head)
    {
        var tip = head.Branch.Tip;
        var holding = _ballots
            .Where(ballot => ballot.Eligible && ballot.Branch.Holds(tip))
            .Select(ballot => ballot.Name)
            .ToList();
        if (holding.Count == 0)
        {
            return head;
        }

        if (tip == head.LastHeld)
        {
            return head with { Holders = head.Holders.Union(holding) };
        }

        return head with
        {
            LastHeld = tip,
            Holders = [.. holding],
        };
    }

    /// <summary><c>safe</c> or <c>finalized</c>. It falls only with the chain, or when most backends hold the head and put it lower.</summary>
    /// <param name="kept">The highest block of the last head's chain that is on this one's.</param>
    private long? ChooseTag(
        long? last,
        long kept,
        Branch head,
        Func<Ballot, long?> tagOfNode,
        Func<ReplicaHead, long?> tagOfReplica
    )
    {
        var candidates = new List<long?>();
        var reporters = _voters.FindAll(voter => tagOfNode(voter) is not null);
        if (reporters.Count > 0)
        {
            var heights = reporters.ConvertAll(voter =>
                Math.Min(tagOfNode(voter)!.Value, voter.Branch.SharedHeight(head))
            );
            candidates.Add(Majority.Reaches(heights));
        }

        var puttingItLower = reporters.Count(voter => tagOfNode(voter) < last && voter.Branch.Holds(head.Tip));
        if (last <= kept && !Majority.Is(puttingItLower, of: _electorate.Configured.Count))
        {
            candidates.Add(last);
        }

        foreach (var replica in _replicas)
        {
            if (tagOfReplica(replica) <= replica.Branch.SharedHeight(head))
            {
                candidates.Add(tagOfReplica(replica));
            }
        }

        var highest = candidates.Max();
        return highest >= 0 ? highest : null;
    }
}
