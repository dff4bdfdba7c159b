using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls.History;

/// <summary>Sends a query first to the nodes that keep what it needs.</summary>
internal static class HistoryRouting
{
    /// <summary>Nodes that prune alike differ a little from one moment to the next, and still share the load.</summary>
    private const long SameHistoryBlocks = 64;

    /// <summary>A refusal of state this close to the head may only mean that the head has moved.</summary>
    private const long MinPrunedStateDepth = 8;

    /// <summary>Whether a node is to be asked only after the others.</summary>
    public static bool IsLastResort(Query query, Member member)
    {
        var method = query.Call.Method;
        var history = member.Backend.Traits.History;
        if (query.Block != Query.NoBlock)
        {
            return KindOf(method) is { } kind && query.Block < history[kind].Oldest;
        }

        var oldest = IsByHash(method) ? OldestByHash(history, method) : 0;
        return oldest > 0 && AnotherKeepsBefore(query, oldest - SameHistoryBlocks);
    }

    /// <summary>
    /// A node does not know a transaction. Gives whether another node may, because it keeps older ones than this.
    /// </summary>
    public static async ValueTask<bool> AnotherMayKnowAsync(Query query, Member member)
    {
        if (query.Group.Members.Length == 1 && query.Call.Groups.Length <= 1)
        {
            return false;
        }

        var method = query.Call.Method;
        await new HistoryCheck(query, member, HistoryKind.Transactions).LearnStartAsync();
        if (method == MethodTable.GetTransactionReceipt)
        {
            await new HistoryCheck(query, member, HistoryKind.Receipts).LearnStartAsync();
        }

        var oldest = OldestByHash(member.Backend.Traits.History, method);
        return oldest > 0 && AnotherKeepsBefore(query, oldest);
    }

    /// <summary>A node could not answer. If that was for old state or receipts, finds out how far back it keeps them.</summary>
    public static void NoteRefusal(Query query, Member member, Reply? refusal)
    {
        if (refusal?.ErrorCode == RpcErrors.MethodNotFoundCode)
        {
            return;
        }

        var isOld = query.Block != Query.NoBlock && query.Chain?.Head - query.Block > MinPrunedStateDepth;
        if (isOld && KindOf(query.Call.Method) is { } kind and not HistoryKind.Logs)
        {
            new HistoryCheck(query, member, kind).SearchFrom(query.Block);
        }
    }

    private static HistoryKind? KindOf(RpcMethod method) =>
        method.Kind switch
        {
            MethodKind.State or MethodKind.TransactionReplay => HistoryKind.State,
            MethodKind.Logs => HistoryKind.Logs,
            _ when method.ListsReceipts => HistoryKind.Receipts,
            MethodKind.AtBlock or MethodKind.ByBlockHash when IsTrace(method) => HistoryKind.State,
            _ => null,
        };

    private static bool IsTrace(RpcMethod method) => method.Name.Contains("trace", StringComparison.Ordinal);

    private static bool IsByHash(RpcMethod method) =>
        method.Kind is MethodKind.TransactionLookup or MethodKind.RawTransaction or MethodKind.TransactionReplay;

    private static long OldestByHash(NodeHistory history, RpcMethod method)
    {
        var indexed = history[HistoryKind.Transactions].Oldest;
        var needsReceipt = method == MethodTable.GetTransactionReceipt;
        return needsReceipt ? Math.Max(indexed, history[HistoryKind.Receipts].Oldest) : indexed;
    }

    /// <summary>Looks at the query's group, and at those that the call may try after it.</summary>
    private static bool AnotherKeepsBefore(Query query, long block) =>
        AnyKeepsBefore(query.Group.View, query, block)
        || AnyKeepsBefore(query.Call.GroupsAfter(query.Group), query, block)
        || (query.Call.Turns is { } turns && AnyKeepsBefore(turns.Postponed, query, block));

    private static bool AnyKeepsBefore(ReadOnlySpan<Group> groups, Query query, long block)
    {
        foreach (var group in groups)
        {
            if (AnyKeepsBefore(group.View, query, block))
            {
                return true;
            }
        }

        return false;
    }

    private static bool AnyKeepsBefore(GroupView view, Query query, long block)
    {
        foreach (var status in view.Statuses)
        {
            var oldest = OldestByHash(status.Member.Backend.Traits.History, query.Call.Method);
            if (status.Holds >= query.Need && oldest < block)
            {
                return true;
            }
        }

        return false;
    }
}
