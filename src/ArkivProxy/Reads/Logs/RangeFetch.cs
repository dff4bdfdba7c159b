using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Calls.History;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// Gets the logs of a range from the nodes. A range that they find too large is split, and the parts are joined in
/// order; one that no node gives is rebuilt from receipts.
/// </summary>
internal sealed class RangeFetch(Query query, HeldLogs held, LogRange range)
{
    public const int MaxParts = 512;

    private const int PartsAtOnce = 6;

    private static readonly Reply TooManyParts = RpcErrors.InvalidParams(
        $"block range too wide: the nodes would need it in more than {MaxParts} parts"
    );

    private int _parts;
    private long _fetchedBytes;

    /// <summary>The first error of any part. Once there is one, no more parts are fetched.</summary>
    private Reply? _failure;

    private Exchange Exchange => query.Call.Exchange;

    public async ValueTask<Reply> RunAsync(long from, long to)
    {
        await Capabilities.AwaitFirstAsync(query.Group, Exchange);
        var reply = await FetchWholeAsync(range, from, to);
        if (!reply.IsError)
        {
            return reply;
        }

        var isPrunedEarliest = reply.ErrorCode == NodeErrors.PrunedHistoryCode && range.From?.Kind == TagKind.Earliest;
        if (isPrunedEarliest && await FetchFromFirstKeptAsync(to) is { } fromFirstKept)
        {
            query.CacheLifetime = CacheLifetime.None;
            return fromFirstKept;
        }

        return await LogRebuild.TryAsync(query, held, range, from, to, reply);
    }

    /// <summary>Where every node has dropped the oldest blocks, and says so, <c>earliest</c> is the first that is left.</summary>
    private async ValueTask<Reply?> FetchFromFirstKeptAsync(long to)
    {
        const string Parameters = """["earliest",false]""";
        var group = query.Group;
        var block = await Dispatcher.AskAsync(Exchange, group, query.Chain, MethodTable.GetBlockByNumber, Parameters);
        if (block.Success["number"u8].Quantity is > 0 and var first && first <= query.Block)
        {
            var rest = new RangeFetch(query, held, range with { From = BlockTag.Of(first) });
            return first > to ? Reply.EmptyArray : await rest.RunAsync(first, to);
        }

        // The tag is left to a node only if all of them refuse what they lack, and none passes over it in silence.
        if (group.Members.Any(member => member.Backend.Traits.History[HistoryKind.Logs].Oldest > 0))
        {
            return null;
        }

        var asWritten = (range with { To = BlockTag.Of(to) }).Into(query.Call);
        var reply = await new PendingQuery(query.Call, group, query.Chain!, asWritten).FetchAsync();
        return reply.IsError ? null : reply;
    }

    /// <summary>Asks for a range, and splits it for as long as the nodes ask for that.</summary>
    private async ValueTask<Reply> FetchWholeAsync(LogRange part, long from, long to)
    {
        var attempt = new NodeLogQuery(query, held, part, from, to);
        var reply = await attempt.FetchAsync();

        // A remembered cap may hold only for other filters, so no range is refused for it without a try.
        if (attempt.PartSizeAfter(reply) * MaxParts < attempt.Width && !attempt.WasAsked)
        {
            attempt = new NodeLogQuery(query, held, part, from, to) { IgnoresCapsAtFirst = true };
            reply = await attempt.FetchAsync();
        }

        if (attempt.PartSizeAfter(reply) is not { } size)
        {
            return Count(reply);
        }

        // One block cannot be split, but its receipts have its logs too.
        if (from == to)
        {
            return Count(await LogRebuild.TryAsync(query, held, part, from, to, reply));
        }

        return await SplitAsync(from, to, size);
    }

    /// <summary>Gives the part, or an error once the parts together are more than an answer may be.</summary>
    private Reply Count(Reply part)
    {
        if (_parts == 0 || part.IsError)
        {
            return part;
        }

        // Joining drops each part's brackets.
        var bytes = Interlocked.Add(ref _fetchedBytes, part.Value.Bytes.Length - 2);
        return bytes > LogPlanner.MaxAnswerBytes(query.Group) ? RpcErrors.ResponseTooLarge : part;
    }

    private async Task<Reply> SplitAsync(long from, long to, long size)
    {
        var count = (to - from + size) / size;
        if (count > MaxParts || Interlocked.Add(ref _parts, (int)count) > MaxParts)
        {
            return TooManyParts with { IsDeclined = true };
        }

        var replies = new Reply[count];
        var options = new ParallelOptions { MaxDegreeOfParallelism = PartsAtOnce };
        await Parallel.ForAsync(0, count, options, async (index, _) =>
        {
            var first = from + index * size;
            var last = Math.Min(first + size - 1, to);
            replies[index] = _failure ?? await FetchWholeAsync(range.Between(first, last), first, last);
            if (replies[index].IsError)
            {
                Interlocked.CompareExchange(ref _failure, replies[index], comparand: null);
            }
        });
        return _failure ?? Join(replies);
    }

    private Reply Join(Reply[] parts)
    {
        using var answer = new ListAnswer(Exchange, LogPlanner.MaxAnswerBytes(query.Group));
        var size = parts.Where(part => !part.Value.IsEmptyArray).Sum(part => part.Value.Bytes.Length - 1L);
        if (answer.Reserve(size) is { } noRoom)
        {
            return noRoom;
        }

        foreach (var part in parts)
        {
            answer.AddItemsOf(part.Value);
        }

        return answer.Finish(parts[^1].ReplySource);
    }
}
