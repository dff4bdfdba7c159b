using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Hosting;

/// <summary>Counts what an answer holds while a client takes its time to read it, and that nothing has counted yet.</summary>
internal static class AnswerMemory
{
    /// <summary>Gives the length of the answer. Results from the cache that find no room become errors.</summary>
    public static long Settle(Exchange exchange)
    {
        var length = ResponseWriter.LengthOf(exchange);
        if (length < LargeBuffer.Threshold || exchange.Refusal is not null)
        {
            return length;
        }

        CountBuiltReplies(exchange);

        // The cache may evict a result that is being sent, which then lives on outside the cache's bound.
        var cachedBytes = CachedBytesOf(exchange.Calls);
        if (cachedBytes < LargeBuffer.Threshold || exchange.TryReserve(cachedBytes))
        {
            return length;
        }

        foreach (var call in exchange.Calls.Where(IsCached))
        {
            call.Reply = RpcErrors.Overloaded;
        }

        return ResponseWriter.LengthOf(exchange);
    }

    private static bool IsCached(Call call) => call.Reply!.ReplySource == ReplySource.Cache;

    /// <summary>These are never refused: making one may have had an effect, as a filter's poll has.</summary>
    private static void CountBuiltReplies(Exchange exchange)
    {
        var uncounted = -exchange.SmallBytes;
        foreach (var call in exchange.Calls)
        {
            if (call.Reply!.Buffer is null && !IsCached(call))
            {
                uncounted += call.Reply.Value.Bytes.Length;
            }
        }

        if (uncounted > 0)
        {
            exchange.Reserve(uncounted);
        }
    }

    /// <summary>A result that a batch asks for many times is held once.</summary>
    private static long CachedBytesOf(Call[] calls)
    {
        if (calls is [var only])
        {
            return IsCached(only) ? only.Reply!.Value.Bytes.Length : 0;
        }

        var values = calls.Where(IsCached).Select(call => call.Reply!.Value.Bytes);
        return values.Distinct().Sum(value => (long)value.Length);
    }
}
