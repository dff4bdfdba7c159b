using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>Reads an entity call's block and cursor, and refuses those that no node should see.</summary>
internal sealed class EntityPlanner(EntityIndexes indexes)
{
    private static readonly Reply Damaged = RpcErrors.InvalidArgument(
        1,
        "the cursor is damaged, or from a later version of the proxy; restart the query"
    );
    private static readonly Reply Foreign = RpcErrors.InvalidArgument(
        1,
        "the cursor is from another group of nodes; restart the query"
    );
    private static readonly Reply SnapshotLost = RpcErrors.Server(
        "the block of this walk was lost in a reorg; restart the query"
    );

    public CallPlan Plan(Call call, Group group, ChainView? chain)
    {
        if (call.Params.IsObject)
        {
            return RpcErrors.NonArrayParams with { HttpStatus = 200 };
        }

        if (call.Method.Name != "arkiv_query" || call.Params[0].IsAbsent)
        {
            return Reached(EntityRead.BlockOf(call), group, chain) ?? new EntityRead(call, group, chain, indexes);
        }

        if (QueryOptions.Read(call.Params[1], out var options) is { } problem)
        {
            return RpcErrors.InvalidArgument(1, problem);
        }

        if (options.Cursor is null || !Cursor.IsWrapped(options.Cursor))
        {
            return Reached(options.AtBlock, group, chain) ?? new PageQuery(call, group, chain, options, null, indexes);
        }

        return Cursor.Parse(options.Cursor) switch
        {
            null => Damaged,
            { } cursor when cursor.Group != Cursor.IdOf(group.Name) => Foreign with { IsDeclined = true },
            { BlockHash: { } hash } cursor
                when chain?.Branch.Contradicts(new(cursor.Block, hash)) == true || chain?.IsOrphan(hash) == true =>
                SnapshotLost,
            { } cursor => cursor.Block > chain?.Head
                ? CallPlan.Await(cursor.Block, PageQuery.CannotContinue)
                : new PageQuery(call, group, chain, options, cursor, indexes),
        };
    }

    /// <summary>The dialect that the group's answers are most likely to be in.</summary>
    public Dialect? UsualDialect(Group group) =>
        group
            .View.Statuses.OrderBy(status => !status.InPool)
            .Select(status => indexes[status.Member].Dialect)
            .FirstOrDefault(dialect => dialect is not null && dialect != Dialect.None);

    private CallPlan? Reached(long? block, Group group, ChainView? chain) =>
        block > chain?.Head
            ? CallPlan.Await(block.Value, (UsualDialect(group) ?? Dialect.None).Ahead(block.Value, chain.Head))
            : (CallPlan?)null;
}
