using ArkivProxy.Fleet;
using ArkivProxy.Primitives;

namespace ArkivProxy.Calls;

/// <summary>The waits of a call for the head.</summary>
internal static class HeadWait
{
    /// <summary>No node gains more blocks than this between two polls, so asking them about a later one is futile.</summary>
    private const long MaxBlocksAhead = 64;

    /// <summary>
    /// The current view, after a look if metered backends have been resting. Before there is one: waits for the first
    /// round of polls and for the other replicas' head, then <c>head_wait</c> more.
    /// </summary>
    public static ValueTask<ChainView?> FirstHeadAsync(GroupTracker tracker, Exchange exchange)
    {
        var waking = tracker.Coordinator.Metering.NoteUse();
        if (!waking.IsCompleted && !tracker.HasMeteredNode && !tracker.Leader.HasMeteredNode)
        {
            // Only a backup has been resting, which this call need not wait for.
            waking = Task.CompletedTask;
        }

        if (waking.IsCompleted && tracker.Leader.View.Chain is { } chain)
        {
            return new ValueTask<ChainView?>(chain);
        }

        return WaitForFirstAsync(tracker, waking, exchange);
    }

    /// <summary>Has the nodes polled at once, and waits for the head to reach a block if any has it.</summary>
    /// <returns>Null if the head does not get there.</returns>
    public static async ValueTask<ChainView?> ReachAsync(Group group, long block, Exchange exchange, bool someNodeHasIt)
    {
        if (group.Consensus is not { } own)
        {
            return null;
        }

        var leader = own.Leader;
        if (!someNodeHasIt && block - HighestTip(leader.View) > MaxBlocksAhead)
        {
            return null;
        }

        var askedAt = exchange.Services.Clock.Now;
        own.RequestPoll();
        var last = await leader.WaitAsync(
            view => HasReached(view) || NoNodeHasIt(view),
            Until(own, exchange),
            requestPolls: true
        );
        return HasReached(last) ? last.Chain : null;

        bool HasReached(GroupView view) => view.Chain?.Head >= block;

        bool NoNodeHasIt(GroupView view) => !someNodeHasIt && view.PolledSince >= askedAt && HighestTip(view) < block;

        long HighestTip(GroupView view) => Math.Max(Math.Max(view.Highest, own.View.Highest), view.Chain?.Head ?? 0);
    }

    /// <summary>Has the group polled, and gives its view once those polls are in or the wait is over.</summary>
    public static async ValueTask<GroupView> FreshViewAsync(GroupTracker tracker, Exchange exchange)
    {
        var askedAt = exchange.Services.Clock.Now;
        var deadline = Until(tracker, exchange);
        return await tracker.WaitAsync(view => view.PolledSince >= askedAt, deadline, requestPolls: true);
    }

    /// <summary>The end of a <c>head_wait</c> that starts now.</summary>
    public static TimeSpan Until(GroupTracker tracker, Exchange exchange) =>
        Clock.Min(exchange.Services.Clock.Now + tracker.Config.HeadWait, exchange.Deadline);

    private static async ValueTask<ChainView?> WaitForFirstAsync(GroupTracker tracker, Task waking, Exchange exchange)
    {
        await exchange.Services.Clock.WaitAsync(waking, exchange.TimeLeft);
        if (tracker.Leader.View.Chain is { } chain)
        {
            return chain;
        }

        await tracker.WaitAsync(
            view => view.Chain is not null || (view.IsSettled && tracker.HasHeardReplicas),
            exchange.Deadline,
            requestPolls: false
        );
        var last = await tracker.WaitAsync(
            view => view.Chain is not null,
            Until(tracker, exchange),
            requestPolls: true
        );
        return last.Chain;
    }
}
