using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>
/// Undoes the harm that pinning can do. Some nodes keep state only at their tip, and refuse the proxy's head once they
/// have the next block, though they would have answered <c>latest</c>. Where the nodes stand tells that; their words
/// are not needed.
/// </summary>
internal static class LatestReads
{
    public enum NextStep
    {
        /// <summary>The refusal has nothing to do with the block.</summary>
        PassOn,

        /// <summary>A node that refused is beyond the head, and another stands at it.</summary>
        RetryAtSameHead,

        RetryAtNewHead,
    }

    /// <summary>Whether a node might have answered this read, had it not been pinned.</summary>
    public static bool MayBeRefusedForItsBlock(Query query, Reply reply)
    {
        if (!query.IsAtLatest || !reply.IsError || reply.ReplySource is not Member)
        {
            return false;
        }

        // A look for each of these would hold up a client's own mistakes, and be paid for at a provider.
        var blamesOtherArgument =
            query.Call.Method.BlockAt > 0
            && reply.ErrorMessage.StartsWith("invalid argument 0", StringComparison.Ordinal);
        return reply.ErrorCode != RpcErrors.MethodNotFoundCode
            && !blamesOtherArgument
            && !NodeErrors.IsExecutionOutcome(reply);
    }

    /// <summary>Has the nodes polled, and says what follows from where they stand.</summary>
    public static async ValueTask<NextStep> AfterRefusalAsync(Query query, Reply refusal, bool mayRetryAtSameHead)
    {
        if (query.Group.Consensus is not { } tracker)
        {
            return NextStep.PassOn;
        }

        var exchange = query.Call.Exchange;
        var askedAt = exchange.Services.Clock.Now;
        var until = HeadWait.Until(tracker, exchange);
        tracker.Leader.RequestPoll();
        var view = await tracker.WaitAsync(
            view => HasHeadMoved(query) || view.PolledSince >= askedAt,
            until,
            requestPolls: true
        );
        if (HasHeadMoved(query))
        {
            return NextStep.RetryAtNewHead;
        }

        var head = query.Chain!.Head;
        var refuser = (Member)refusal.ReplySource;
        var hasRefuserMovedOn = Array.Exists(view.Statuses, status => status.Member == refuser && TipOf(status) > head);
        if (hasRefuserMovedOn)
        {
            refuser.Backend.Traits.KeepsOnlyTip = true;
        }

        // An error that no second node gave may be a faulty node's, while the sound ones have left the block.
        var hasWitnessMovedOn = refusal.IsDeclined && Array.Exists(view.Statuses, status => HasMovedOn(status, query));
        if (!hasRefuserMovedOn && !hasWitnessMovedOn)
        {
            return NextStep.PassOn;
        }

        if (Array.Exists(view.Statuses, status => status.Member != refuser && StandsAt(status, head)))
        {
            return mayRetryAtSameHead ? NextStep.RetryAtSameHead : NextStep.PassOn;
        }

        // No other node here stands at the head, so the group that chooses it is about to show the next block.
        await tracker.Leader.WaitAsync(_ => HasHeadMoved(query), until, requestPolls: true);
        return HasHeadMoved(query) ? NextStep.RetryAtNewHead : NextStep.PassOn;
    }

    /// <summary>Whether this node is known to have left the block that the query needs.</summary>
    public static bool HasMovedOn(MemberStatus status, Query query) =>
        query.IsAtLatest && status.Member.Backend.Traits.KeepsOnlyTip && TipOf(status) > query.Need;

    private static bool HasHeadMoved(Query query) => query.IsBehindLatest || query.HasLostItsBlock;

    private static bool StandsAt(MemberStatus status, long head) =>
        status.Holds == head && TipOf(status) == head && !status.Member.Backend.IsDrained;

    private static long? TipOf(MemberStatus status) => status.Report?.Tip.Ref.Number;
}
