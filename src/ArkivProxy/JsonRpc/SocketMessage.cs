using System.Net.WebSockets;

namespace ArkivProxy.JsonRpc;

/// <summary>One whole message from a WebSocket, a client's or a node's.</summary>
internal readonly record struct SocketMessage(BodyBuffer Buffer, WebSocketMessageType Type)
{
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
            while (!part.EndOfMessage)
            {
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
