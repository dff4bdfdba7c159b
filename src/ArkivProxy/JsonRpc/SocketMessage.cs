using System.Buffers;
using System.Net.WebSockets;
using ArkivProxy.Primitives;

namespace ArkivProxy.JsonRpc;

/// <summary>One whole message from a WebSocket, a client's or a node's.</summary>
internal readonly record struct SocketMessage(BodyBuffer Buffer, WebSocketMessageType Type)
{
    private const int FirstReadBytes = 4 << 10;

    /// <summary>Reads one whole message. An idle socket holds no buffer; after an error or an exception nothing stays held.</summary>
    /// <param name="begin">Gives the buffer, once a message has begun to arrive.</param>
    public static async ValueTask<(SocketMessage Message, Reply? Error)> ReadAsync(
        WebSocket socket,
        Func<BodyBuffer> begin,
        CancellationToken cancel
    )
    {
        var part = await socket.ReceiveAsync(Memory<byte>.Empty, cancel);
        var buffer = begin();
        var isComplete = false;
        try
        {
            if (!part.EndOfMessage)
            {
                // Most messages end within this read, and so get an array of exactly their size.
                var scratch = ArrayPool<byte>.Shared.Rent(FirstReadBytes);
                part = await socket.ReceiveAsync(scratch.AsMemory(), cancel);
                var error = buffer.Append(scratch.AsSpan(0, part.Count));
                ArrayPool<byte>.Shared.Return(scratch);
                if (error is not null)
                {
                    return (default, error);
                }
            }

            while (!part.EndOfMessage)
            {
                if (buffer.Length > Offload.UploadBytes)
                {
                    await Offload.ToThreadPool();
                }

                if (buffer.ReserveMore() is { } full)
                {
                    return (default, full);
                }

                part = await socket.ReceiveAsync(buffer.NextReadTarget(), cancel);
                if (buffer.Advance(part.Count) is { } tooLarge)
                {
                    return (default, tooLarge);
                }
            }

            isComplete = true;
            return (new SocketMessage(buffer, part.MessageType), null);
        }
        finally
        {
            if (!isComplete)
            {
                buffer.Large?.Release();
            }
        }
    }
}
