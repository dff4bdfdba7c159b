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
        var method = query.Call.Method;
        var blamesOtherArgument = method.BlockAt > 0 && NodeErrors.BlamesFirstArgument(reply);
        var hasAnsweredMethod = refuser.Backend.Traits.HasAnsweredState(method.Label);
        var lacksMethod = reply.ErrorCode == RpcErrors.MethodNotFoundCode && !hasAnsweredMethod;
        var isAboutTheRequest = lacksMethod || blamesOtherArgument || NodeErrors.IsBodyTooLarge(reply);
        return !isAboutTheRequest && !NodeErrors.IsExecutionOutcome(reply, method.ErrorSubject);
    }

    /// <summary>Has the nodes polled, and says what follows from where they stand.</summary>
    public static async ValueTask<NextStep> AfterRefusalAsync(Query query, Reply refusal, int retriesAtHead)
    {
        if (query.Group.Consensus is not { } tracker)
        {
            return NextStep.PassOn;
        }

        var askedAt = query.Call.Exchange.Services.Clock.Now;
        var refuser = (Member)refusal.ReplySource;
        var view = await LookAsync(query, tracker, refuser);
        if (HasHeadMoved(query))
        {
            refuser.Backend.Traits.HasRefusedOldHead = true;
            return NextStep.RetryAtNewHead;
        }

        var head = query.Chain!.Head;
        var hasRefuserMovedOn = Array.Exists(view.Statuses, status => status.Member == refuser && TipOf(status) > head);
        if (hasRefuserMovedOn)
        {
            refuser.Backend.Traits.KeepsOnlyTip = true;
        }

        // An error that no second node gave may be a faulty node's, while the sound ones have left the block.
        var hasWitnessMovedOn = refusal.IsDeclined && Array.Exists(view.Statuses, status => HasMovedOn(status, query));
        var mayRetryAtSameHead = retriesAtHead < MaxRetriesAtHead;
        if (!hasRefuserMovedOn && !hasWitnessMovedOn)
        {
            var isHeadNew = askedAt - query.Chain.HeadSince < tracker.Config.HeadWait;
            var mayBeBrief = isHeadNew || MayHaveReachedNodeAhead(query, refusal);
            return mayBeBrief && mayRetryAtSameHead ? await WaitForStateAsync(query, refusal) : NextStep.PassOn;
        }

        if (Array.Exists(view.Statuses, status => status.Member != refuser && StandsAt(status, head)))
        {
            return mayRetryAtSameHead ? NextStep.RetryAtSameHead : NextStep.PassOn;
        }

        return await WaitForNextHeadAsync(query, tracker);
    }

    /// <summary>Whether there is a later head by now, and this node is known to have left the query's.</summary>
    public static bool HasLeftOldHead(Member member, Query query) =>
        query.IsBehindLatest
        && Array.Exists(query.Group.View.Statuses, status => status.Member == member && HasMovedOn(status, query));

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

    /// <summary>Behind a balancer the call may have reached a node with the next block, and the look one without it.</summary>
    private static bool MayHaveReachedNodeAhead(Query query, Reply refusal)
    {
        var isOverloaded = NodeErrors.IsThrottling(refusal) || NodeErrors.RanOutOfBatchTimeOrSize(refusal);
        if (!query.Group.MayBeOneBalancer || isOverloaded || query.Call.Turns is { HasNextGroup: true })
        {
            return false;
        }

        var kind = NodeErrors.Classify(refusal, query.Call.Method.ErrorSubject);
        var traits = ((Member)refusal.ReplySource).Backend.Traits;
        return kind is ErrorKind.Unable or ErrorKind.UnknownBlock || traits.HasRefusedOldHead;
    }

    /// <summary>The nodes stand at the head, and may give its state in a moment.</summary>
    private static async ValueTask<NextStep> WaitForStateAsync(Query query, Reply refusal)
    {
        if (NodeErrors.Classify(refusal, query.Call.Method.ErrorSubject) == ErrorKind.CallerError)
        {
            return NextStep.PassOn;
        }

        await query.Call.Exchange.Services.Clock.SleepAsync(CommitPause);
        return NextStep.RetryAtSameHead;
    }

    /// <summary>No other node here stands at the head, so the group that chooses it is about to show the next block.</summary>
    private static async ValueTask<NextStep> WaitForNextHeadAsync(Query query, GroupTracker tracker)
    {
        var until = HeadWait.Until(tracker, query.Call.Exchange);
        await tracker.Leader.WaitAsync(_ => HasHeadMoved(query), until, requestPolls: true);
        return HasHeadMoved(query) ? NextStep.RetryAtNewHead : NextStep.PassOn;
    }

    private static bool HasHeadMoved(Query query) => query.IsBehindLatest || query.HasLostItsBlock;

    private static bool StandsAt(MemberStatus status, long head) =>
        status.Holds == head && TipOf(status) == head && !status.Member.Backend.IsDrained;

    private static long? TipOf(MemberStatus status) => status.Report?.Tip.Ref.Number;
}
