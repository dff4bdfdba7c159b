using System.Net.WebSockets;

namespace ArkivProxy.LoadBenchmark;

/// <summary>Whole messages on a bare socket, which costs the load far less than a client that parses them.</summary>
internal static class WebSocketMessages
{
    public static async ValueTask<ReadOnlyMemory<byte>> ExchangeAsync(
        this WebSocket socket,
        byte[] message,
        byte[] buffer
    )
    {
        await socket.SendAsync(
            message.AsMemory(),
            WebSocketMessageType.Text,
            endOfMessage: true,
            CancellationToken.None
        );
        return await socket.ReceiveWholeAsync(buffer);
    }

    public static async ValueTask<ReadOnlyMemory<byte>> ReceiveWholeAsync(this WebSocket socket, byte[] buffer)
    {
        var length = 0;
        while (true)
        {
            var part = await socket.ReceiveAsync(buffer.AsMemory(length), CancellationToken.None);
            length += part.Count;
            if (part.EndOfMessage || length == buffer.Length)
            {
                return buffer.AsMemory(0, length);
            }
        }
    }
}
