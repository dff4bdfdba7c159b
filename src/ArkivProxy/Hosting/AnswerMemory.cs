using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Hosting;

/// <summary>Counts what an answer holds while a client takes its time to read it, and that nothing has counted yet.</summary>
internal static class AnswerMemory
{
    /// <summary>Gives the length of the answer. Results from the cache that find no room become errors.</summary>
    public static long ReserveOrRefuse(Exchange exchange)
    {
        var length = ResponseWriter.LengthOf(exchange);
        if (length <= BufferAccount.FreeBytes || exchange.Refusal is not null)
        {
            return length;
        }

        if (length > RepeatedResults.MaxBytes)
        {
            RepeatedResults.RefuseExcess(exchange.Calls);
            length = ResponseWriter.LengthOf(exchange);
        }

        // A reply that the proxy built is never refused: making it may have had an effect, as a filter's poll has.
        var uncountedBytes = DistinctBytes(exchange.Calls, IsOutsideLargeBuffers) - exchange.SmallBytes;
        if (uncountedBytes > 0)
        {
            exchange.Reserve(uncountedBytes);
        }

        // The cache may evict a result that is being sent, which then lives on outside the cache's bound.
        var cachedBytes = DistinctBytes(exchange.Calls, IsCached);
        if (cachedBytes <= BufferAccount.FreeBytes || exchange.TryReserve(cachedBytes))
        {
            return length;
        }

        foreach (var call in exchange.Calls.Where(call => IsCached(call.Reply!)))
        {
            call.Reply = RpcErrors.Overloaded;
        }

        return ResponseWriter.LengthOf(exchange);
    }

    /// <summary>Counts the compressed copies of its results, which live as long as the results do.</summary>
    public static void CountCompressed(Exchange exchange, long length)
    {
        if (length >= LargeBuffer.Threshold)
        {
            var copies = exchange.Calls.Select(call => call.Reply!.Deflated?.Blocks).Distinct();
            exchange.Reserve(copies.Sum(blocks => blocks?.LongLength ?? 0));
        }
    }

    private static bool IsCached(Reply reply) => reply.ReplySource == ReplySource.Cache;

    private static bool IsOutsideLargeBuffers(Reply reply) => reply.Buffer is null && !IsCached(reply);

    /// <summary>The bytes of some of the replies. A result that a batch asks for many times is held once.</summary>
    private static long DistinctBytes(Call[] calls, Func<Reply, bool> counts)
    {
        var seen = calls.Length > 1 ? new HashSet<ReadOnlyMemory<byte>>() : null;
        long bytes = 0;
        foreach (var call in calls)
        {
            var value = call.Reply!.Value.Bytes;
            if (counts(call.Reply) && seen?.Add(value) != false)
            {
                bytes += value.Length;
            }
        }

        return bytes;
    }
}
