using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.Fleet.Polling;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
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

        /// <summary>Another node still stands at the head, or the nodes have had time to store its state.</summary>
        RetryAtSameHead,

        RetryAtNewHead,
    }

    private const int MaxRetriesAtHead = 3;

    /// <summary>Nodes show a block a moment before they can read its state.</summary>
    private static readonly TimeSpan CommitPause = TimeSpan.FromMilliseconds(100);

    /// <summary>A busy node queues polls too. One that takes longer than this is frozen.</summary>
    private static readonly TimeSpan MaxLookTime = TimeSpan.FromSeconds(2);

    /// <summary>Whether a node might have answered this read, had it not been pinned.</summary>
    public static bool MayBeRefusedForItsBlock(Query query, Reply reply)
    {
        if (!query.IsAtLatest || !reply.IsError || reply.ReplySource is not Member refuser)
        {
            return false;
        }

        // A look for each of these would hold up a client's own mistakes, and be paid for at a provider.
        var blamesOtherArgument =
            query.Call.Method.BlockAt > 0
            && reply.ErrorMessage.StartsWith("invalid argument 0", StringComparison.Ordinal);
        var method = query.Call.Method;
        var hasAnsweredMethod = refuser.Backend.Traits.TakesBlockHash.ContainsKey(method.Label);
        var lacksMethod = reply.ErrorCode == RpcErrors.MethodNotFoundCode && !hasAnsweredMethod;
        return !lacksMethod && !blamesOtherArgument && !NodeErrors.IsExecutionOutcome(reply, method.ErrorSubject);
    }

    /// <summary>Has the nodes polled, and says what follows from where they stand.</summary>
    public static async ValueTask<NextStep> AfterRefusalAsync(Query query, Reply refusal, int retriesAtHead)
    {
        if (query.Group.Consensus is not { } tracker)
        {
            return NextStep.PassOn;
        }

        var exchange = query.Call.Exchange;
        var clock = exchange.Services.Clock;
        var askedAt = clock.Now;
        var refuser = (Member)refusal.ReplySource;
        var view = await LookAsync(query, tracker, refuser);
        if (HasHeadMoved(query))
        {
            return NextStep.RetryAtNewHead;
        }

        var head = query.Chain!.Head;
        var mayRetryAtSameHead = retriesAtHead < MaxRetriesAtHead;
        var hasRefuserMovedOn = Array.Exists(view.Statuses, status => status.Member == refuser && TipOf(status) > head);
        if (hasRefuserMovedOn)
        {
            refuser.Backend.Traits.KeepsOnlyTip = true;
        }

        // An error that no second node gave may be a faulty node's, while the sound ones have left the block.
        var hasWitnessMovedOn = refusal.IsDeclined && Array.Exists(view.Statuses, status => HasMovedOn(status, query));
        if (!hasRefuserMovedOn && !hasWitnessMovedOn)
        {
            var isHeadNew = askedAt - query.Chain.HeadSince < tracker.Config.HeadWait;
            var isCallers = NodeErrors.Classify(refusal, query.Call.Method.ErrorSubject) == ErrorKind.CallerError;
            if (!isHeadNew || !mayRetryAtSameHead || isCallers)
            {
                return NextStep.PassOn;
            }

            await clock.SleepAsync(CommitPause);
            return NextStep.RetryAtSameHead;
        }

        if (Array.Exists(view.Statuses, status => status.Member != refuser && StandsAt(status, head)))
        {
            return mayRetryAtSameHead ? NextStep.RetryAtSameHead : NextStep.PassOn;
        }

        // No other node here stands at the head, so the group that chooses it is about to show the next block.
        var until = HeadWait.Until(tracker, exchange);
        await tracker.Leader.WaitAsync(_ => HasHeadMoved(query), until, requestPolls: true);
        return HasHeadMoved(query) ? NextStep.RetryAtNewHead : NextStep.PassOn;
    }

    /// <summary>Whether this node is known to have left the block that the query needs.</summary>
    public static bool HasMovedOn(MemberStatus status, Query query) =>
        query.IsAtLatest && status.Member.Backend.Traits.KeepsOnlyTip && TipOf(status) > query.Need;

    /// <summary>Waits <c>head_wait</c> for a poll of all nodes, and longer only for that of the node that refused.</summary>
    private static async ValueTask<GroupView> LookAsync(Query query, GroupTracker tracker, Member refuser)
    {
        var exchange = query.Call.Exchange;
        var askedAt = exchange.Services.Clock.Now;
        tracker.Leader.RequestPoll();
        await tracker.WaitAsync(IsConclusive, HeadWait.Until(tracker, exchange), requestPolls: true);
        return await tracker.WaitAsync(
            view => IsConclusive(view) || tracker.Pollers.Any(IsFreshPollOfRefuser),
            Clock.Min(askedAt + MaxLookTime, exchange.Deadline),
            requestPolls: true
        );

        bool IsConclusive(GroupView view) => HasHeadMoved(query) || view.PolledSince >= askedAt;

        bool IsFreshPollOfRefuser(NodePoller poller) => poller.Member == refuser && poller.PolledAt >= askedAt;
    }

    private static bool HasHeadMoved(Query query) => query.IsBehindLatest || query.HasLostItsBlock;

    private static bool StandsAt(MemberStatus status, long head) =>
        status.Holds == head && TipOf(status) == head && !status.Member.Backend.IsDrained;

    private static long? TipOf(MemberStatus status) => status.Report?.Tip.Ref.Number;
}
