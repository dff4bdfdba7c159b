using ArkivProxy.Arkiv;
using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Reads;
using ArkivProxy.Transactions;

namespace ArkivProxy.Composition;

/// <summary>Pins a call to a chain view, by its row in the method table. The view is null in a group without consensus.</summary>
internal sealed class Planner(SentTransactions sends, EntityPlanner entities) : IPlanner
{
    public CallPlan Plan(Call call, Group group, ChainView? chain) =>
        call.Method.Kind switch
        {
            MethodKind.State or MethodKind.AtBlock => AtBlock(call, group, chain),
            MethodKind.BlockNumber when chain is { KnowsHashes: true } => chain.HeadReply,
            MethodKind.Constant => new Query(call, group, chain) { CacheLifetime = CacheLifetime.Fixed },
            MethodKind.AtHead => new Query(call, group, chain) { CacheLifetime = CacheLifetime.UntilNextHead },
            MethodKind.ByBlockHash when call.Params[0].Hash is { } hash => new HashQuery(call, group, chain, hash),
            MethodKind.TransactionLookup when chain is { KnowsHashes: true } && call.Params[0].Hash is { } hash =>
                new TransactionQuery(call, group, chain, hash, sends),
            MethodKind.TransactionReplay when chain is { KnowsHashes: true } && call.Params[0].Hash is { } hash =>
                new ReplayQuery(call, group, chain, hash),
            MethodKind.RawTransaction
                when chain is not null && call.Params[0].Hash is { } hash && sends.Find(hash, chain) is { } sent =>
                new RawTransactionQuery(call, group, chain, sent),
            MethodKind.Logs => LogPlanner.Plan(call, group, chain),
            MethodKind.TraceRange when chain is not null && call.Params.IsArray => TraceRangeQuery.Plan(
                call,
                group,
                chain
            ),
            MethodKind.Receipts => ReceiptsQuery.Plan(call, group, chain),
            MethodKind.Send => new SendQuery(call, group, chain, sends),
            MethodKind.FillTransaction when chain is not null => new FillQuery(call, group, chain, sends),
            MethodKind.Entity => entities.Plan(call, group, chain),
            MethodKind.SyncStatus when group.Consensus is { IsOpNodes: true } => SyncStatus(call, group),
            _ => new Query(call, group, chain),
        };

    private CallPlan AtBlock(Call call, Group group, ChainView? chain)
    {
        var method = call.Method;
        if (chain is not null && !call.Params.IsArray && !call.Params.IsNullOrAbsent)
        {
            return RpcErrors.NonArrayParams with { HttpStatus = 200 };
        }

        var argument = call.Params[method.BlockAt];
        var problem = BlockTag.Read(argument, method.TakesHash || method.Kind == MethodKind.State, out var tag);
        if (problem is null && tag.Kind == TagKind.Hash)
        {
            return new HashQuery(call, group, chain, tag.Hash, tag.Into(call, argument.IsObject), tag.RequireCanonical);
        }

        // With arguments missing before the block, or a required block missing, the node has the words for it.
        if (
            chain is null
            || (argument.IsNullOrAbsent && (method.BlockAt == 0 || call.Params[method.BlockAt - 1].IsAbsent))
        )
        {
            return new Query(call, group, chain);
        }

        if (problem is not null)
        {
            return RpcErrors.InvalidArgument(method.BlockAt, problem);
        }

        return tag.Resolve(chain) switch
        {
            null when tag.Kind == TagKind.Pending && method == MethodTable.GetTransactionCount => new PendingCountQuery(
                call,
                group,
                chain,
                tag.Into(call, asObject: false),
                sends
            ),
            null => new PendingQuery(call, group, chain, tag.Into(call, asObject: false)),

            // On a node that has dropped old history this is not block 0.
            _ when tag.Kind == TagKind.Earliest => new Query(call, group, chain, tag.Into(call, asObject: false))
            {
                Need = 0,
            },
            { } number when number > chain.Head => CallPlan.Await(number, method.WithoutBlock(number, chain.Head)),
            { } number => BlockQuery.At(number, call, group, chain),
        };
    }

    private static Reply SyncStatus(Call call, Group group)
    {
        var (metrics, pinned) = (call.Exchange.Services.Metrics, group.View.SyncStatus);
        (pinned is null ? metrics.SyncStatusMisses : metrics.SyncStatusHits).Add(new(group.Label));
        return pinned?.Reply ?? RpcErrors.NoSyncStatus with { IsDeclined = true };
    }
}
