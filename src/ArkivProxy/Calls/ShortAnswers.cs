using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>What becomes of an answer that has less than its block's header shows, or that is null for state.</summary>
internal static class ShortAnswers
{
    /// <summary>Data that is missing this many blocks below the head is not late: the node has dropped it.</summary>
    public const int LateDepth = 32;

    /// <summary>Client libraries try again on this code.</summary>
    public static readonly Reply Error = Reply.Error(
        RpcErrors.InternalErrorCode,
        "no node has given all of this block's data yet"
    );

    /// <summary>The refusal of EIP-4444.</summary>
    public static readonly Reply Pruned = Reply.Error(NodeErrors.PrunedHistoryCode, "pruned history unavailable");

    /// <summary>
    /// The oldest block that counts as recent: all whose hashes are known, and at least those that a node may be late
    /// with. Behind a balancer the poller may have learned only the last few hashes.
    /// </summary>
    public static long FirstRecentBlock(ChainView chain) => Math.Clamp(chain.Head - LateDepth, 0, chain.Branch.Floor);

    /// <summary>Counts the answer. The node is asked again for a block that it may only be late with.</summary>
    public static Verdict Judge(Query query, Member member, long block)
    {
        Count(query, member);
        var isOld = block != Query.NoBlock && query.Chain?.Head - block > LateDepth;
        return isOld ? Verdict.Unable(Pruned) : Verdict.Incomplete(Error);
    }

    public static void Count(Query query, Member member) =>
        query.Call.Exchange.Services.Metrics.ShortAnswers.Add(new(member.Label, query.Call.Method.Label));
}
