using System.Buffers;
using System.Net.WebSockets;
using ArkivProxy.Primitives;

namespace ArkivProxy.Subscriptions;

/// <summary>Writes messages to one WebSocket, one at a time.</summary>
internal sealed class FrameWriter(WebSocket socket)
{
    /// <summary>The socket copies what it is given, so a larger message goes in several frames.</summary>
    public const int MaxFrameBytes = 64 << 10;

    private readonly WorkMeter _work = new();
    private int _framesWritten;

    /// <summary>Stands still while the client does not read.</summary>
    public int FramesWritten => Volatile.Read(ref _framesWritten);

    /// <param name="isBacklog">Whether it had to wait for another, as in a run that might keep the thread.</param>
    public async ValueTask WriteAsync(OutgoingMessage message, bool isBacklog)
    {
        if (isBacklog && IsTurnOver(message.Length))
        {
            await Task.Yield();
        }

        if (message.Length > Offload.ScanBytes)
        {
            await Offload.ToThreadPool();
        }

        if (message.IsSmallAnswer)
        {
            await socket.SendAsync(message.Bytes, message.Type, endOfMessage: true, CancellationToken.None);
            _framesWritten++;
            return;
        }

        var scratch = ArrayPool<byte>.Shared.Rent((int)Math.Min(message.Length, MaxFrameBytes));
        if (message.IsEvent && message.Length <= MaxFrameBytes)
        {
            message.CopyEventTo(scratch);
            var frame = scratch.AsMemory(0, (int)message.Length);
            await socket.SendAsync(frame, message.Type, endOfMessage: true, CancellationToken.None);
            _framesWritten++;
        }
        else
        {
            await WriteInFramesAsync(new PieceReader(message.Parts()), message.Type, scratch);
        }

        ArrayPool<byte>.Shared.Return(scratch);
    }

    private async Task WriteInFramesAsync(PieceReader pieces, WebSocketMessageType type, byte[] scratch)
    {
        while (!pieces.IsAtEnd)
        {
            var frame = pieces.Next(scratch);
            await socket.SendAsync(frame, type, endOfMessage: pieces.IsAtEnd, CancellationToken.None);
            _framesWritten++;
            if (IsTurnOver(frame.Length))
            {
                await Task.Yield();
            }
        }
    }

    private bool IsTurnOver(long bytes)
    {
        _work.AddOperation();
        _work.AddCopied(bytes);
        return _work.TryEndTurn();
    }
}
