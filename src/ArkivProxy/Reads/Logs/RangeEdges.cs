using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// Compares the ends of a node's answer for a range with their headers. A node that has pruned cuts the start, and one
/// that lags cuts the end. Asking the node about either proves nothing if it is a balancer, so this looks at the answer.
/// </summary>
internal sealed class RangeEdges(Query query, HeldLogs held, LogRange range)
{
    /// <summary>Whether the answer has no log of this block, though the block has one that the filter matches.</summary>
    public async ValueTask<bool> LacksAsync(Json logs, long number)
    {
        if (!query.Chain!.KnowsHashes || StartsIn(logs, number) || EndsIn(logs, number))
        {
            return false;
        }

        if (range.Filter.Bytes.Length > LogQuery.MaxFilterBytesInline)
        {
            await Offload.ToThreadPool();
        }

        return LogCriteria.Read(range, out var criteria) is null
            && await HasMatchAsync(number, criteria)
            && !await HasLogOfAsync(logs, number);
    }

    public static bool StartsIn(Json logs, long number) => BlockOf(logs[0]) == number;

    /// <summary>Reads only the last log, as nodes write it. It may miss one that is written otherwise.</summary>
    private static bool EndsIn(Json logs, long number)
    {
        var name = "\"blockNumber\":"u8;
        var at = logs.Span.LastIndexOf(name);
        if (at < 0)
        {
            return false;
        }

        var start = at + name.Length;
        var end = JsonScanner.SkipString(logs.Span, start);
        return end != JsonScanner.Invalid && new Json(logs.Bytes[start..end]).Quantity == number;
    }

    private static async ValueTask<bool> HasLogOfAsync(Json logs, long number)
    {
        await Offload.ToThreadPool();
        return logs.Items.ToList().Exists(log => BlockOf(log) == number);
    }

    private static long? BlockOf(Json log) => log["blockNumber"u8].Quantity;

    /// <summary>False also if that cannot be told cheaply.</summary>
    private async ValueTask<bool> HasMatchAsync(long number, LogCriteria criteria)
    {
        if (await BlockHeaders.AtAsync(query, number) is not { } header)
        {
            return false;
        }

        // A crowded bloom matches most filters, and would have a whole block fetched for each query.
        if (LogsBloom.Of(header.Block) is not { IsCrowded: false } bloom || !criteria.MayMatch(bloom))
        {
            return false;
        }

        var fetched = await held.FindAsync(header.Ref, query.Group, criteria);
        return fetched.Value is { } logs && await held.MatchAsync(logs, criteria) is [_, ..];
    }
}
