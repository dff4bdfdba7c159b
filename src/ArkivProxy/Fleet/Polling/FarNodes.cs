using ArkivProxy.Primitives;

namespace ArkivProxy.Fleet.Polling;

/// <summary>
/// Compares nodes that are too far apart for their branches to overlap. The one ahead is asked which block it has at
/// the other's height, and keeps that as an ancestor.
/// </summary>
internal sealed class FarNodes(NodePoller node, GroupTracker tracker, Clock clock)
{
    private const int MaxNodesAsked = 2;

    private static readonly TimeSpan MaxWaitForOwnAncestors = TimeSpan.FromSeconds(5);

    /// <summary>Asks the nodes that are furthest ahead what they hold at this branch's height, unless that is known.</summary>
    public async Task CompareWithThoseAheadAsync(Branch branch)
    {
        var head = tracker.View.Chain?.Branch;
        var ahead = tracker
            .Coordinator.NodesOnChainOf(tracker)
            .Where(other => other != node && other.Answers && other.Branch!.Height > branch.Height)
            .Where(other => head is null || !HeadRule.IsOnFork(other.Branch!, head))
            .OrderByDescending(other => other.Branch!.Height)
            .Take(MaxNodesAsked)
            .ToList();
        if (ahead.Count == 0 || ahead[0].Branch!.HashAt(branch.Height) is not null)
        {
            return;
        }

        var lookups = Task.WhenAll(ahead.Select(other => other.LearnAncestorAsync(branch.Height)));
        await clock.WaitAsync(lookups, tracker.Config.PollInterval);
    }

    /// <summary>Asks this node what it holds at the height of each node of its group that is below its window.</summary>
    /// <param name="above">Nodes up to this height are left out.</param>
    public async Task CompareWithThoseBehindAsync(Branch branch, long above = -1)
    {
        var heights = tracker
            .Pollers.Where(other => other.Answers)
            .Select(other => other.Branch!.Height)
            .Where(height => height > above && height < branch.Floor && branch.HashAt(height) is null)
            .Distinct();
        await clock.WaitAsync(Task.WhenAll(heights.Select(node.LearnAncestorAsync)), MaxWaitForOwnAncestors);
    }
}
