using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Hosting;

/// <summary>The bytes of an exchange's answer: each reply in its envelope, with the client's id as it came.</summary>
internal static class ResponseWriter
{
    private static readonly byte[] ResultOpening = """{"jsonrpc":"2.0","result":"""u8.ToArray();
    private static readonly byte[] ErrorOpening = """{"jsonrpc":"2.0","error":"""u8.ToArray();
    private static readonly byte[] IdOpening = ""","id":"""u8.ToArray();
    private static readonly byte[] BatchOpening = "["u8.ToArray(),
        Between = "},"u8.ToArray(),
        BatchClosing = "}]\n"u8.ToArray(),
        Closing = "}\n"u8.ToArray();

    private interface ISink
    {
        void Add(ReadOnlyMemory<byte> part);
    }

    public static int StatusOf(Exchange exchange) =>
        exchange.Refusal?.HttpStatus ?? (exchange.IsBatch ? 200 : exchange.Calls[0].Reply!.HttpStatus);

    public static long LengthOf(Exchange exchange)
    {
        var counter = default(Counter);
        Write(exchange, ref counter);
        return counter.Length;
    }

    public static void CopyTo(Exchange exchange, Span<byte> destination)
    {
        var copier = new Copier { Rest = destination };
        Write(exchange, ref copier);
    }

    /// <summary>For an answer too large to be copied in one piece.</summary>
    public static List<ReadOnlyMemory<byte>> PartsOf(Exchange exchange)
    {
        var collector = new Collector([]);
        Write(exchange, ref collector);
        return collector.Parts;
    }

    private static void Write<TSink>(Exchange exchange, ref TSink sink)
        where TSink : ISink, allows ref struct
    {
        if (exchange.Refusal is not null || !exchange.IsBatch)
        {
            WriteOne(
                exchange.Refusal ?? exchange.Calls[0].Reply!,
                exchange.Refusal is null ? exchange.Calls[0].Id : default,
                Closing,
                ref sink
            );
            return;
        }

        sink.Add(BatchOpening);
        foreach (var call in exchange.Calls)
        {
            WriteOne(call.Reply!, call.Id, call == exchange.Calls[^1] ? BatchClosing : Between, ref sink);
        }
    }

    private static void WriteOne<TSink>(Reply reply, Json id, byte[] closing, ref TSink sink)
        where TSink : ISink, allows ref struct
    {
        sink.Add(reply.IsError ? ErrorOpening : ResultOpening);
        sink.Add(reply.Value.Bytes);
        sink.Add(IdOpening);
        sink.Add((id.IsAbsent ? Json.Null : id).Bytes);
        sink.Add(closing);
    }

    private struct Counter : ISink
    {
        public long Length;

        public void Add(ReadOnlyMemory<byte> part) => Length += part.Length;
    }

    private ref struct Copier : ISink
    {
        public Span<byte> Rest;

        public void Add(ReadOnlyMemory<byte> part)
        {
            part.Span.CopyTo(Rest);
            Rest = Rest[part.Length..];
        }
    }

    private readonly record struct Collector(List<ReadOnlyMemory<byte>> Parts) : ISink
    {
        public void Add(ReadOnlyMemory<byte> part) => Parts.Add(part);
    }
}
