using ArkivProxy.Fleet;
using ArkivProxy.Primitives;

namespace ArkivProxy.Calls;

/// <summary>The waits of a call for the head.</summary>
internal static class HeadWait
{
    /// <summary>The current chain view. Before there is one: waits for the first round of polls, then <c>head_wait</c> more.</summary>
    public static ValueTask<ChainView?> FirstHeadAsync(GroupTracker tracker, Exchange exchange) =>
        tracker.Leader.View.Chain is { } chain ? new(chain) : WaitForFirstAsync(tracker, exchange);

    /// <summary>Has the nodes asked at once, and waits for the head to reach a block if any has it. Null if it does not.</summary>
    public static async ValueTask<ChainView?> ReachAsync(Group group, long block, Exchange exchange, bool someNodeHasIt)
    {
        if (group.Consensus is not { } own)
        {
            return null;
        }

        var (leader, asked) = (own.Leader, exchange.Services.Clock.Now);
        own.RequestPoll();
        var view = await leader.WaitAsync(
            view =>
                view.Chain?.Head >= block
                || (!someNodeHasIt && view.PolledSince >= asked && Math.Max(view.Highest, own.View.Highest) < block),
            Until(own, exchange),
            requestPolls: true
        );
        return view.Chain?.Head >= block ? view.Chain : null;
    }

    /// <summary>The end of a <c>head_wait</c> that starts now.</summary>
    public static TimeSpan Until(GroupTracker tracker, Exchange exchange) =>
        Clock.Min(exchange.Services.Clock.Now + tracker.Config.HeadWait, exchange.Deadline);

    private static async ValueTask<ChainView?> WaitForFirstAsync(GroupTracker tracker, Exchange exchange)
    {
        await tracker.WaitAsync(
            view => view.Chain is not null || view.IsSettled,
            exchange.Deadline,
            requestPolls: false
        );
        return (
            await tracker.WaitAsync(view => view.Chain is not null, Until(tracker, exchange), requestPolls: true)
        ).Chain;
    }
}
