namespace ArkivProxy.Fleet;

/// <summary>Chooses the leader: the one group of a chain whose nodes choose its head. The other groups follow it.</summary>
internal static class LeaderRule
{
    /// <summary>How fit a group is to lead, best first.</summary>
    private enum Fitness
    {
        AtHead,
        Behind,
        NoVoters,
    }

    /// <param name="groups">The groups on one chain, in order of precedence.</param>
    /// <param name="headGroupNames">The groups that may stand in for the first.</param>
    public static GroupTracker Choose(List<GroupTracker> groups, IReadOnlyList<string> headGroupNames, Head? head)
    {
        var first = groups[0];
        if (headGroupNames.Count < 2)
        {
            return first;
        }

        var candidates = groups.Where(group => group == first || headGroupNames.Contains(group.Config.Name));
        return candidates.MinBy(group => FitnessOf(group, head))!;
    }

    private static Fitness FitnessOf(GroupTracker group, Head? head)
    {
        var ballots = group
            .Ballots()
            .FindAll(ballot => ballot.Eligible && head?.Outvoted.Contains(ballot.Name) != true);
        if (ballots.Count == 0)
        {
            return Fitness.NoVoters;
        }

        if (head is null || ballots.Exists(ballot => ballot.Branch.Height >= head.Branch.Height))
        {
            return Fitness.AtHead;
        }

        // If most nodes that held the head still answer, they are rewinding, and the head must go back with them.
        var holders = group.Electorate.Configured.Count(head.Holders.Contains);
        var answering = ballots.Count(ballot => head.Holders.Contains(ballot.Name));
        return Majority.Is(answering, of: holders) ? Fitness.AtHead : Fitness.Behind;
    }
}
