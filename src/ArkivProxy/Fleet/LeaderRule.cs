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

    /// <param name="groups">The first group and those that may stand in for it, in order of precedence.</param>
    /// <param name="lastLeader">The group that chose <paramref name="head"/>.</param>
    public static Lead Choose(List<GroupTracker> groups, GroupTracker? lastLeader, Head? head, TimeSpan now)
    {
        if (groups.Count == 1)
        {
            return new Lead(groups[0], Overtaken: []);
        }

        var candidates = groups.ConvertAll(group => new Candidate(
            group,
            new NodeSet(group.Ballots(), head, group.Electorate, now)
        ));
        var leader = candidates.MinBy(candidate => FitnessOf(candidate, lastLeader, head))!;
        if (head is not null)
        {
            leader = StandInIfStalled(leader, candidates, head.Branch, now);
        }

        var overtaken = candidates
            .TakeWhile(candidate => candidate != leader)
            .Where(candidate => candidate.Nodes.Ballots.Count > 0);
        return new Lead(leader.Group, [.. overtaken.Select(candidate => candidate.Group)]);
    }

    private static Fitness FitnessOf(Candidate candidate, GroupTracker? lastLeader, Head? head)
    {
        var ballots = candidate.Nodes.Ballots;
        if (ballots.Count == 0)
        {
            return Fitness.NoVoters;
        }

        if (head is null)
        {
            return Fitness.AtHead;
        }

        // One node at the head keeps the lead for its group, but it takes most of them to win it.
        var reached =
            candidate.Group == lastLeader
                ? ballots.Max(ballot => ballot.Branch.Height)
                : candidate.Nodes.Agreed?.Height;
        if (reached >= head.Branch.Height)
        {
            return Fitness.AtHead;
        }

        // If most nodes that held the head still answer, they are rewinding, and the head must go back with them.
        var holders = candidate.Group.Electorate.Configured.Count(head.Holders.Contains);
        var answering = ballots.Count(ballot => head.Holders.Contains(ballot.Name));
        return Majority.Is(answering, of: holders) ? Fitness.AtHead : Fitness.Behind;
    }

    private static Candidate StandInIfStalled(Candidate leader, List<Candidate> candidates, Branch head, TimeSpan now)
    {
        var standIn = candidates.Find(other => other.Nodes.IsAheadOf(leader.Nodes, head));
        var watch = leader.Group.StallWatch;
        watch.Observe(leader.Nodes, standIn?.Nodes, head, leader.Group.Config.MaxUpdateThreshold, now);

        // Nodes that are frozen or throttle cannot show a next block, so they need not be seen to stand still first.
        var handsOver = watch.IsStalled || leader.Group.IsFrozenOrThrottled;
        return handsOver && standIn is not null ? standIn : leader;
    }

    private sealed record Candidate(GroupTracker Group, NodeSet Nodes);
}
