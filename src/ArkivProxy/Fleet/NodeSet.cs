namespace ArkivProxy.Fleet;

/// <summary>Some nodes that could choose the head among themselves: a group's voters, its primaries or its fallbacks.</summary>
internal sealed class NodeSet
{
    /// <param name="ballots">Those that are not eligible, or were outvoted, are left out.</param>
    public NodeSet(IEnumerable<Ballot> ballots, Head? head, Electorate electorate, TimeSpan now)
    {
        Ballots = [.. ballots.Where(ballot => ballot.Eligible && head?.Outvoted.Contains(ballot.Name) != true)];
        Agreed = HeadRule.HighestAgreed(HeadRule.Voters(Ballots, electorate, now));
        LastPolledAt = Ballots.Select(ballot => ballot.PolledAt).DefaultIfEmpty().Max();
    }

    public List<Ballot> Ballots { get; }

    /// <summary>The branch that most of them hold; null if there is none.</summary>
    public Branch? Agreed { get; }

    public TimeSpan LastPolledAt { get; }

    /// <summary>Whether most of them hold the head, and a block beyond those of the other set.</summary>
    public bool IsAheadOf(NodeSet other, Branch head) => Agreed?.Height > other.Agreed?.Height && Holds(head);

    public bool Holds(Branch head) => Agreed is not null && Agreed.Holds(head.Tip);
}
