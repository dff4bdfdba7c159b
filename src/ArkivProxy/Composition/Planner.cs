using ArkivProxy.Arkiv;
using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Reads;
using ArkivProxy.Reads.Logs;
using ArkivProxy.Telemetry;
using ArkivProxy.Transactions;

namespace ArkivProxy.Composition;

/// <summary>Pins a call to a chain view, by the kind that the method table gives it.</summary>
internal sealed class Planner(
    SentTransactions sends,
    SendPlanner sendPlanner,
    EntityPlanner entities,
    HeldLogsByGroup heldLogs
) : IPlanner
{
    private static readonly Reply NoSyncStatus = RpcErrors.NoSyncStatus with { IsDeclined = true };

    public CallPlan Plan(Call call, Group group, ChainView? chain) =>
        call.Method.Kind switch
        {
            MethodKind.State or MethodKind.AtBlock => PlanAtBlock(call, group, chain),
            MethodKind.BlockNumber when chain is { KnowsHashes: true } => chain.HeadReply,
            MethodKind.BlockNumber when call.Exchange.Services.Router.MainGroup.Chain is { KnowsHashes: true } shown =>
                new BlockNumberQuery(call, group, shown),
            MethodKind.Constant => new Query(call, group, chain) { CacheLifetime = CacheLifetime.Fixed },
            MethodKind.AtHead => new Query(call, group, chain) { CacheLifetime = CacheLifetime.UntilNextHead },
            MethodKind.ByBlockHash when call.Params[0].Hash is { } hash => new HashQuery(call, group, chain, hash),
            MethodKind.TransactionLookup or MethodKind.TransactionReplay or MethodKind.RawTransaction =>
                PlanByTransactionHash(call, group, chain),
            MethodKind.SenderLookup when chain is { KnowsHashes: true } => new TransactionQuery(
                call,
                group,
                chain,
                hash: null,
                sends
            ),
            MethodKind.Logs => LogPlanner.Plan(call, group, chain, heldLogs),
            MethodKind.TraceRange when chain is not null && call.Params.IsArray => TraceRangeQuery.Plan(
                call,
                group,
                chain
            ),
            MethodKind.Receipts => ReceiptsQuery.Plan(call, group, chain),
            MethodKind.Send => sendPlanner.Plan(call, group, chain),
            MethodKind.FillTransaction when chain is not null => new FillQuery(call, group, chain, sends),
            MethodKind.Entity => entities.Plan(call, group, chain),
            MethodKind.SyncStatus when group.Consensus is { IsOpNodes: true } => AnswerSyncStatus(call, group),
            MethodKind.DevControl => new DevControlQuery(call, group, chain, sends.EndAll),
            _ => new Query(call, group, chain),
        };

    /// <summary>With arguments missing before the block, or a required block missing, the node has the words for it.</summary>
    private static bool LacksArguments(Call call, Json blockArgument)
    {
        var blockAt = call.Method.BlockAt;
        return blockArgument.IsNullOrAbsent && (blockAt == 0 || call.Params[blockAt - 1].IsAbsent);
    }

    private static Reply AnswerSyncStatus(Call call, Group group)
    {
        var metrics = call.Exchange.Services.Metrics;
        if (group.View.SyncStatus is not { } pinned)
        {
            metrics.SyncStatusMisses.Add(new LabelSet(group.Label));
            return NoSyncStatus;
        }

        metrics.SyncStatusHits.Add(new LabelSet(group.Label));
        return pinned.Reply;
    }

    private Query PlanByTransactionHash(Call call, Group group, ChainView? chain)
    {
        if (chain is null || call.Params[0].Hash is not { } hash)
        {
            return new Query(call, group, chain);
        }

        return call.Method.Kind switch
        {
            MethodKind.TransactionLookup when chain.KnowsHashes => new TransactionQuery(
                call,
                group,
                chain,
                hash,
                sends
            ),
            MethodKind.TransactionReplay when chain.KnowsHashes => new ReplayQuery(call, group, chain, hash),
            MethodKind.RawTransaction when sends.Find(hash, chain) is { } sent => new RawTransactionQuery(
                call,
                group,
                chain,
                sent,
                sends
            ),
            _ => new Query(call, group, chain),
        };
    }

    private CallPlan PlanAtBlock(Call call, Group group, ChainView? chain)
    {
        var method = call.Method;
        if (chain is not null && !call.Params.IsArray && !call.Params.IsNullOrAbsent)
        {
            return RpcErrors.NonArrayParams;
        }

        var argument = BlockTag.ArgumentOf(call);
        var problem = BlockTag.Read(argument, method.TakesHash || method.Kind == MethodKind.State, out var tag);
        if (problem is null && tag.Kind == TagKind.Hash)
        {
            return new HashQuery(call, group, chain, tag.Hash, tag.Into(call, argument.IsObject), tag.RequireCanonical);
        }

        if (chain is null || LacksArguments(call, argument))
        {
            return new Query(call, group, chain);
        }

        if (problem is not null)
        {
            return RpcErrors.InvalidArgument(method.BlockAt, problem);
        }

        if (argument.IsNullOrAbsent && method.DefaultsToPending)
        {
            return new EstimateQuery(call, group, chain, sends);
        }

        return PlanAtTag(call, group, chain, tag);
    }

    private CallPlan PlanAtTag(Call call, Group group, ChainView chain, BlockTag tag)
    {
        if (tag.Kind == TagKind.Pending && call.Method == MethodTable.GetTransactionCount)
        {
            return new PendingCountQuery(call, group, chain, tag.Into(call, asObject: false), sends);
        }

        if (tag.Resolve(chain) is not { } number)
        {
            return new PendingQuery(call, group, chain, tag.Into(call, asObject: false));
        }

        // On a node that has dropped old history this is not block 0.
        if (tag.Kind == TagKind.Earliest)
        {
            return new Query(call, group, chain, tag.Into(call, asObject: false)) { Need = 0 };
        }

        if (number > chain.Head)
        {
            return CallPlan.Await(number, call.Method.WithoutBlock(number, chain.Head));
        }

        if (tag.Kind == TagKind.Latest && UnpinnedQuery.Suits(call))
        {
            return new UnpinnedQuery(call, group, chain);
        }

        var query = BlockQuery.At(number, call, group, chain);
        query.IsAtLatest = tag.Kind == TagKind.Latest;
        return query;
    }
}
