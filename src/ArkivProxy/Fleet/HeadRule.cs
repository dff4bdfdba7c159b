using System.Collections.Immutable;

namespace ArkivProxy.Fleet;

/// <summary>Chooses the head. A pure function of the last head, the nodes' reports and the time.</summary>
internal static class HeadRule
{
    private const long MinLagToLoseVote = 8;

    private static readonly TimeSpan ResetAfter = TimeSpan.FromSeconds(2);

    public static List<Ballot> Voters(IReadOnlyList<Ballot> ballots, Electorate rules, TimeSpan now)
    {
        var eligible = ballots.Where(ballot => ballot.Eligible).ToList();
        var lag = Math.Max(MinLagToLoseVote, rules.MaxBlockLag);
        return eligible.FindAll(node =>
            !eligible.Exists(other =>
                other.Branch.Height - node.Branch.Height > lag
                && (
                    (other.Proven - node.Branch.Height > lag && other.Branch.Holds(node.Branch.Tip))
                    || (
                        other.HasMoved
                        && other.StillSince > node.StillSince
                        && now - node.StillSince >= rules.MaxUpdateThreshold
                    )
                )
            )
        );
    }

    /// <summary>Whether no majority of the voters lies on one branch.</summary>
    public static bool IsSplit(List<Ballot> voters) =>
        voters.Count > 0
        && !voters.Exists(voter =>
            IsMajority(voters.Count(other => voter.Branch.Holds(other.Branch.Tip)), voters.Count)
        );

    public static Head? Choose(
        Head? last,
        IReadOnlyList<Ballot> ballots,
        IReadOnlyList<ReplicaHead> peers,
        Electorate rules,
        TimeSpan now
    )
    {
        var voters = Voters(ballots, rules, now);
        var agreed = HighestAgreed(voters);
        var head = last is null
            ? (agreed is null ? null : new(agreed, null, null))
            : Move(last, agreed, voters, ballots, peers, rules, now);
        if (head is null)
        {
            return null;
        }

        foreach (var peer in peers)
        {
            head =
                peer.Branch.Height > head.Branch.Height && peer.Branch.Holds(head.Branch.Tip)
                    ? head with
                    {
                        Branch = peer.Branch,
                        DroppedSince = null,
                    }
                    : head;
        }

        var tip = head.Branch.Tip;
        var holding = ballots
            .Where(ballot => ballot.Eligible && ballot.Branch.Holds(tip))
            .Select(ballot => ballot.Name)
            .ToList();
        var isBacked = IsMajority(voters.Count(voter => voter.Branch.Holds(tip)), voters.Count);
        var kept = last?.Branch.SharedHeight(head.Branch) ?? Branch.NothingShared;
        return head with
        {
            LastHeld = holding.Count == 0 ? head.LastHeld : tip,
            Holders = tip == head.LastHeld || holding.Count == 0 ? head.Holders.Union(holding) : [.. holding],
            Outvoted = Outvote(head, ballots, isBacked),
            Safe = Tag(
                last?.Safe,
                kept,
                ballot => ballot.Safe,
                peers.Select(peer => (peer.Branch, peer.Safe)),
                head.Branch,
                voters,
                rules
            ),
            Finalized = Tag(
                last?.Finalized,
                kept,
                ballot => ballot.Finalized,
                peers.Select(peer => (peer.Branch, peer.Finalized)),
                head.Branch,
                voters,
                rules
            ),
        };
    }

    /// <summary>The outvoted nodes after these ballots. A node without one keeps its standing.</summary>
    /// <param name="isBacked">A majority holds the head, so those that have left its chain are outvoted.</param>
    public static ImmutableHashSet<string> Outvote(Head head, IEnumerable<Ballot> ballots, bool isBacked) =>
        ballots.Aggregate(head.Outvoted, (outvoted, ballot) => !HasStrayed(ballot.Branch, head.Branch)
                ? outvoted.Remove(ballot.Name)
            : isBacked ? outvoted.Add(ballot.Name)
            : outvoted);

    /// <summary>Whether a node is known to be off the head's chain.</summary>
    public static bool HasStrayed(Branch node, Branch head) => node.Contradicts(head.Tip) || head.Contradicts(node.Tip);

    private static bool IsMajority(int count, int of) => 2 * count > of;

    /// <summary>The highest block that a majority of the voters hold.</summary>
    private static Branch? HighestAgreed(List<Ballot> voters)
    {
        Branch? best = null;
        foreach (var voter in voters)
        {
            if (
                voter.Branch.Height > (best?.Height ?? Branch.NothingShared)
                && MajorityValue(voters.ConvertAll(other => voter.Branch.SharedHeight(other.Branch))) is var height
                && height > (best?.Height ?? Branch.NothingShared)
            )
            {
                best = voter.Branch.UpTo(height);
            }
        }

        return best;
    }

    /// <summary>The highest value that a majority reaches.</summary>
    private static long MajorityValue(List<long> values)
    {
        values.Sort();
        return values[(values.Count - 1) / 2];
    }

    private static Head Move(
        Head last,
        Branch? agreed,
        List<Ballot> voters,
        IReadOnlyList<Ballot> ballots,
        IReadOnlyList<ReplicaHead> peers,
        Electorate rules,
        TimeSpan now
    )
    {
        var tip = last.Branch.Tip;
        var backers = agreed is null ? [] : voters.FindAll(voter => voter.Branch.Holds(agreed.Tip));
        if (agreed is not null && agreed.Height >= tip.Number)
        {
            if (backers.Exists(backer => backer.Branch.Holds(tip)))
            {
                return last with { Branch = agreed.Height > tip.Number ? agreed : last.Branch, DroppedSince = null };
            }

            var mayReorg =
                backers.Exists(backer => !last.Outvoted.Contains(backer.Name))
                || IsMajority(backers.Count, rules.Configured.Count);
            if (mayReorg && backers.Exists(backer => backer.Branch.Contradicts(tip)))
            {
                return last with { Branch = agreed, DroppedSince = null };
            }
        }

        // A reload may have removed every holder. Nodes on the same chain will catch up; those on another never would.
        var (holders, held) = (rules.Configured.Where(last.Holders.Contains).ToList(), last.LastHeld ?? tip);
        var answering = ballots.Where(ballot => ballot.Eligible).ToList();
        var dropped =
            !answering.Exists(ballot => ballot.Branch.Height >= held.Number && !ballot.Branch.Contradicts(held))
            && !peers.Any(peer => peer.Branch.Holds(tip))
            && (
                holders.Count > 0
                    ? IsMajority(answering.Count(ballot => holders.Contains(ballot.Name)), holders.Count)
                    : agreed is not null && last.Branch.Contradicts(agreed.Tip)
            );
        var since = dropped ? last.DroppedSince ?? now : (TimeSpan?)null;
        return now - since >= ResetAfter && agreed is not null
            ? last with
            {
                Branch = agreed,
                DroppedSince = null,
            }
            : last with
            {
                DroppedSince = since,
            };
    }

    /// <summary><c>safe</c> or <c>finalized</c>. It falls only with the chain, or when most backends hold the head and put it lower.</summary>
    private static long? Tag(
        long? last,
        long kept,
        Func<Ballot, long?> read,
        IEnumerable<(Branch Branch, long? Tag)> peers,
        Branch head,
        List<Ballot> voters,
        Electorate rules
    )
    {
        var reporters = voters.FindAll(voter => read(voter) is not null);
        var heights = reporters.ConvertAll(voter => Math.Min(read(voter)!.Value, voter.Branch.SharedHeight(head)));
        var overruled = IsMajority(
            reporters.Count(voter => read(voter) < last && voter.Branch.Holds(head.Tip)),
            rules.Configured.Count
        );
        long?[] candidates =
        [
            heights.Count > 0 ? MajorityValue(heights) : null,
            last <= kept && !overruled ? last : null,
            .. peers.Select(peer => peer.Tag <= peer.Branch.SharedHeight(head) ? peer.Tag : null),
        ];
        return candidates.Max() is >= 0 and var height ? height : null;
    }
}
