using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting;

/// <summary>The bytes of an exchange's answer: each reply in its envelope, with the client's id as it came.</summary>
internal static class ResponseWriter
{
    private const int PartsPerCall = 5;

    private static readonly byte[] ResultOpening = """{"jsonrpc":"2.0","result":"""u8.ToArray();
    private static readonly byte[] ErrorOpening = """{"jsonrpc":"2.0","error":"""u8.ToArray();
    private static readonly byte[] IdOpening = ""","id":"""u8.ToArray();
    private static readonly byte[] BatchOpening = "["u8.ToArray();
    private static readonly byte[] ItemClosing = "},"u8.ToArray();
    private static readonly byte[] BatchClosing = "}]\n"u8.ToArray();
    private static readonly byte[] Closing = "}\n"u8.ToArray();

    public static int StatusOf(Exchange exchange)
    {
        if (exchange.Refusal is { } refusal)
        {
            return refusal.HttpStatus;
        }

        return exchange.IsBatch ? StatusCodes.Status200OK : exchange.Calls[0].Reply!.HttpStatus;
    }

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
        var collector = new Collector(new List<ReadOnlyMemory<byte>>(PartsPerCall * exchange.Calls.Length + 1));
        Write(exchange, ref collector);
        return collector.Parts;
    }

    public static void Write<TSink>(Exchange exchange, ref TSink sink)
        where TSink : IAnswerSink, allows ref struct
    {
        if (exchange.Refusal is { } refusal)
        {
            WriteOne(refusal, Json.Null, Closing, ref sink);
            return;
        }

        var calls = exchange.Calls;
        if (!exchange.IsBatch)
        {
            WriteOne(calls[0].Reply!, calls[0].Id, Closing, ref sink);
            return;
        }

        sink.Add(BatchOpening);
        foreach (var call in calls)
        {
            var closing = call == calls[^1] ? BatchClosing : ItemClosing;
            WriteOne(call.Reply!, call.Id, closing, ref sink);
        }
    }

    private static void WriteOne<TSink>(Reply reply, Json id, byte[] closing, ref TSink sink)
        where TSink : IAnswerSink, allows ref struct
    {
        sink.Add(reply.IsError ? ErrorOpening : ResultOpening);
        sink.AddValue(reply);
        sink.Add(IdOpening);
        sink.Add(id.IsAbsent ? Json.Null.Bytes : id.Bytes);
        sink.Add(closing);
    }

    private struct Counter : IAnswerSink
    {
        public long Length;

        public void Add(ReadOnlyMemory<byte> part) => Length += part.Length;

        public void AddValue(Reply reply) => Add(reply.Value.Bytes);
    }

    private ref struct Copier : IAnswerSink
    {
        public Span<byte> Rest;

        public void Add(ReadOnlyMemory<byte> part)
        {
            part.Span.CopyTo(Rest);
            Rest = Rest[part.Length..];
        }

        public void AddValue(Reply reply) => Add(reply.Value.Bytes);
    }

    private readonly record struct Collector(List<ReadOnlyMemory<byte>> Parts) : IAnswerSink
    {
        public void Add(ReadOnlyMemory<byte> part) => Parts.Add(part);

        public void AddValue(Reply reply) => Add(reply.Value.Bytes);
    }
}
