using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>Reads an entity call's block and cursor, and refuses those that no node should see.</summary>
internal sealed class EntityPlanner(EntityIndexes indexes)
{
    /// <summary>Which parameter of <c>arkiv_query</c> its options are.</summary>
    public const int OptionsIndex = 1;

    private static readonly Reply DamagedCursor = RpcErrors.InvalidArgument(
        OptionsIndex,
        "the cursor is damaged, or from a later version of the proxy; restart the query"
    );
    private static readonly Reply ForeignCursor = RpcErrors.InvalidArgument(
        OptionsIndex,
        "the cursor is from another group of nodes; restart the query"
    );
    private static readonly Reply SnapshotLost = RpcErrors.Server(
        "the block of this walk was lost in a reorg; restart the query"
    );

    public CallPlan Plan(Call call, Group group, ChainView? chain)
    {
        if (call.Params.IsObject)
        {
            return RpcErrors.NonArrayParams;
        }

        if (call.Method.Name == "arkiv_query" && !call.Params[0].IsAbsent)
        {
            return PlanPage(call, group, chain);
        }

        var block = EntityRead.BlockNamedBy(call);
        if (block > chain?.Head)
        {
            return AwaitBlock(block.Value, group, chain);
        }

        return new EntityRead(call, group, chain, indexes, block);
    }

    /// <summary>The dialect that the group's answers are most likely to be in.</summary>
    public Dialect? UsualDialect(Group group) =>
        group
            .View.Statuses.OrderBy(status => !status.InPool)
            .Select(status => indexes[status.Member].Dialect)
            .FirstOrDefault(dialect => dialect is not null && dialect != Dialect.None);

    private static bool HasLostItsSnapshot(Cursor cursor, ChainView? chain)
    {
        if (chain is null || cursor.BlockHash is not { } hash)
        {
            return false;
        }

        return chain.Branch.Contradicts(new BlockRef(cursor.Block, hash)) || chain.IsOrphan(hash);
    }

    private CallPlan PlanPage(Call call, Group group, ChainView? chain)
    {
        if (QueryOptions.Read(call.Params[OptionsIndex], out var options) is { } problem)
        {
            return RpcErrors.InvalidArgument(OptionsIndex, problem);
        }

        if (options.Cursor is not null && Cursor.IsWrapped(options.Cursor))
        {
            return PlanLaterPage(call, group, chain, options);
        }

        if (options.AtBlock > chain?.Head)
        {
            return AwaitBlock(options.AtBlock.Value, group, chain);
        }

        return new PageQuery(call, group, chain, options, cursor: null, indexes);
    }

    private CallPlan PlanLaterPage(Call call, Group group, ChainView? chain, QueryOptions options)
    {
        if (Cursor.Parse(options.Cursor!) is not { } cursor)
        {
            return DamagedCursor;
        }

        // It may be of the next group in the mapping.
        if (cursor.Group != Cursor.IdOf(group.QualifiedName))
        {
            return ForeignCursor with { IsDeclined = true };
        }

        if (HasLostItsSnapshot(cursor, chain))
        {
            return SnapshotLost;
        }

        if (cursor.Block > chain?.Head)
        {
            return CallPlan.Await(cursor.Block, PageQuery.CannotContinue);
        }

        return new PageQuery(call, group, chain, options, cursor, indexes);
    }

    private CallPlan AwaitBlock(long block, Group group, ChainView chain)
    {
        var dialect = UsualDialect(group) ?? Dialect.None;
        return CallPlan.Await(block, dialect.AheadOfHead(block, chain.Head));
    }
}
