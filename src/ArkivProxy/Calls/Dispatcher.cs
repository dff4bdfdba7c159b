using ArkivProxy.Caching;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>Serves an admitted call from the first of its groups that can.</summary>
internal static class Dispatcher
{
    /// <summary>A call is planned afresh each time that the chain moves under it; this bounds one that will not settle.</summary>
    private const int MaxPlans = 12;

    public static ValueTask<Reply> ServeAsync(Call call) =>
        call.Groups.Length == 1 ? ServeInAsync(call, call.Groups[0], call.Chain) : ServeInTurnAsync(call);

    /// <summary>A call of the proxy's own, with every guarantee of a client's but no limits.</summary>
    /// <param name="chain">The view to read at; null for the current one.</param>
    public static ValueTask<Reply> AskAsync(
        Exchange exchange,
        Group group,
        ChainView? chain,
        RpcMethod method,
        string parameters
    ) => ServeInAsync(Call.Own(exchange, method, parameters), group, chain);

    private static async ValueTask<Reply> ServeInTurnAsync(Call call)
    {
        var turns = new GroupTurns(call.Groups);
        call.Turns = turns;

        // A group that is left early joins the end of the line, to get its waits and retries if all others fail.
        for (var i = 0; i < turns.Line.Length && call.Exchange.TimeLeft > TimeSpan.Zero; i++)
        {
            var group = turns.Line[i];

            // There is an answer, which must not wait for nodes that are known to give none.
            if (turns.BestRefusal is not null && group.View.IsSilent)
            {
                continue;
            }

            turns.HasNextGroup = i < call.Groups.Length - 1 && (group.IsDown || !turns.Line[i + 1].IsDown);
            turns.IsNextGroupUp = turns.HasNextGroup && !turns.Line[i + 1].IsDown;
            turns.WaitAtNextGroup = turns.HasNextGroup ? ShortestWait(turns.Line[i + 1]) : TimeSpan.Zero;
            turns.WasLeftEarly = false;
            if (turns.HasNextGroup && KeepsFailing(group, call.Method))
            {
                turns.Postpone(group);
                continue;
            }

            var sharesHead = group.Consensus?.Leader == call.Groups[0].Consensus?.Leader;
            var reply = await ServeInAsync(call, group, sharesHead ? call.Chain : null);
            if (!reply.IsDeclined)
            {
                BlameEarlierGroups(turns, call.Method, reply);
                return reply;
            }

            if (turns.WasLeftEarly)
            {
                turns.Postpone(group);
            }

            turns.NoteRefusal(reply);
        }

        return turns.BestRefusal ?? Failover.NobodyCan;
    }

    /// <summary>The wait for a turn at the least busy node of the pool. Zero for an empty one.</summary>
    private static TimeSpan ShortestWait(Group group)
    {
        var shortest = TimeSpan.MaxValue;
        foreach (var status in group.View.Statuses)
        {
            if (status.InPool)
            {
                shortest = Clock.Min(shortest, status.Member.Backend.Pacer.Wait);
            }
        }

        return shortest == TimeSpan.MaxValue ? TimeSpan.Zero : shortest;
    }

    /// <summary>Whether the whole pool is being spared the method. False for an empty one.</summary>
    private static bool KeepsFailing(Group group, RpcMethod method)
    {
        var hasPool = false;
        foreach (var status in group.View.Statuses)
        {
            if (status.InPool && !status.Member.Backend.FailingMethods.IsAvoided(method.Label))
            {
                return false;
            }

            hasPool |= status.InPool;
        }

        return hasPool;
    }

    private static void BlameEarlierGroups(GroupTurns turns, RpcMethod method, Reply answer)
    {
        if (answer is not { IsError: false, ReplySource: Member answerer })
        {
            return;
        }

        foreach (var backend in turns.FailedAt)
        {
            if (backend != answerer.Backend)
            {
                backend.FailingMethods.RecordFailure(method.Label);
            }
        }
    }

    private static async ValueTask<Reply> ServeInAsync(Call call, Group group, ChainView? chain)
    {
        var services = call.Exchange.Services;
        var retriesAtHead = 0;
        for (var plans = 1; plans <= MaxPlans; plans++)
        {
            if (group.Consensus is { } tracker)
            {
                chain ??= await HeadWait.FirstHeadAsync(tracker, call.Exchange);
                if (chain is null && call.Method.Kind != MethodKind.SyncStatus)
                {
                    return Failover.NobodyCan;
                }
            }
            else
            {
                group.NotePlainCall();
            }

            var plan = services.Planner.Plan(call, group, chain);
            if (plan.Query is not { } query)
            {
                chain = await ReachAwaitedBlockAsync(plan, group, call.Exchange);
                if (chain is null)
                {
                    return plan.Reply!;
                }

                continue;
            }

            var reply = await services.Reads.ReadAsync(query);
            if (plans < MaxPlans && LatestReads.MayBeRefusedForItsBlock(query, reply))
            {
                var next = await LatestReads.AfterRefusalAsync(query, reply, retriesAtHead);
                if (next == LatestReads.NextStep.RetryAtSameHead)
                {
                    retriesAtHead++;
                    continue;
                }

                reply = next == LatestReads.NextStep.RetryAtNewHead ? Failover.ChainMoved : reply;
            }

            if (reply.Outcome == ReplyOutcome.ChainMoved && query.IsBehindLatest)
            {
                call.HeadsMissed++;
            }

            if (reply.Outcome != ReplyOutcome.ChainMoved || call.MovesWithBatch)
            {
                call.IsIndependentOfHead = call.MovesWithBatch && IsIndependentOfHead(query, reply);
                return reply;
            }

            chain = null;
        }

        return Failover.NobodyCan;
    }

    /// <summary>Null if the plan awaits no block, or the head does not reach it.</summary>
    private static ValueTask<ChainView?> ReachAwaitedBlockAsync(CallPlan plan, Group group, Exchange exchange) =>
        plan.Awaits is { } block ? HeadWait.ReachAsync(group, block, exchange, someNodeHasIt: false) : default;

    private static bool IsIndependentOfHead(Query query, Reply reply)
    {
        if (reply.Outcome == ReplyOutcome.ChainMoved)
        {
            return false;
        }

        var isOfOlderBlock = query.Block >= 0 && query.Block < query.Chain?.Head;
        return isOfOlderBlock
            || query.CacheLifetime == CacheLifetime.Fixed
            || query.Call.Method.Kind == MethodKind.Volatile;
    }
}
