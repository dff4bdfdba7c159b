using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;
using ArkivProxy.Reads.Logs;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>Checks a block's traces against its header: a block with transactions has some.</summary>
internal static class TraceCheck
{
    public static bool IsInDoubt(Query query, Reply reply) =>
        query.Call.Method.ListsTraces && reply.Value.IsEmptyArray && query.Chain is { KnowsHashes: true };

    /// <summary>
    /// Judges an empty list. The client gets it if every node gives it, as some nodes do not trace a chain's system
    /// transactions, which may be all that a block has.
    /// </summary>
    /// <param name="hash">The block's hash, if the client named it so; else the query's block is meant.</param>
    public static async ValueTask<Verdict> JudgeEmptyAsync(Query query, Member member, Reply empty, Hash32? hash)
    {
        query.CacheLifetime = CacheLifetime.None;
        var header = await BlockHeaders.OfQueryAsync(query, hash);
        if (header is null || header.Block["transactions"u8][0].IsAbsent)
        {
            return empty;
        }

        return ShortAnswers.Judge(query, member, header.Ref.Number) with
        {
            Reply = empty,
        };
    }
}
