using ArkivProxy.JsonRpc;

namespace ArkivProxy.Calls;

/// <summary>
/// A JSON array that the proxy puts together for a client, within that client's budget for large bodies. A method that
/// gives an error has added nothing. Disposing it frees its buffer, unless it has become a reply.
/// </summary>
internal sealed class ListAnswer(Exchange exchange, int maxBytes) : IDisposable
{
    private BodyBuffer _buffer = new(exchange.Buffers, maxBytes, RpcErrors.ResponseTooLarge);

    public int Length => _buffer.Length;

    public bool IsEmpty => Length == 0;

    /// <summary>What an item takes, with the comma or bracket before it.</summary>
    public static long SizeOf(Json item) => item.Bytes.Length + 1;

    /// <summary>Makes room for items of this size in all, and for the closing bracket.</summary>
    public Reply? Reserve(long bytes) => _buffer.Reserve(bytes + 1);

    public Reply? Add(Json item) => Append(item.Span);

    public Reply? AddAll(List<Json> items)
    {
        if (items.Count > 0 && Reserve(items.Sum(SizeOf)) is { } noRoom)
        {
            return noRoom;
        }

        foreach (var item in items)
        {
            Add(item);
        }

        return null;
    }

    /// <summary>Adds the items of another array.</summary>
    public Reply? AddItemsOf(Json list) => list.IsEmptyArray ? null : Append(list.Span[1..^1]);

    public Reply Finish(ReplySource? source = null)
    {
        source ??= ReplySource.Proxy;
        if (IsEmpty)
        {
            return Reply.EmptyArray with { ReplySource = source };
        }

        _buffer.Append("]"u8);
        var reply = exchange.Keep(_buffer, source);
        _buffer = default;
        return reply;
    }

    public void Dispose()
    {
        _buffer.Large?.Release();
        _buffer = default;
    }

    private Reply? Append(ReadOnlySpan<byte> items)
    {
        if (Reserve(items.Length + 1) is { } noRoom)
        {
            return noRoom;
        }

        _buffer.Append(IsEmpty ? "["u8 : ","u8);
        return _buffer.Append(items);
    }
}
