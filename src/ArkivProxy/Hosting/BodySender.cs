using System.IO.Pipelines;
using ArkivProxy.Calls;
using ArkivProxy.Primitives;

namespace ArkivProxy.Hosting;

/// <summary>Sends the body of an HTTP response at the pace of its client, and cuts off a client that stops reading.</summary>
internal static class BodySender
{
    /// <summary>A large body is copied to the socket in pieces that stay in the CPU's cache.</summary>
    public const int PieceBytes = 128 << 10;

    /// <summary>Sends a body of known length, and sets <c>Content-Length</c>.</summary>
    public static async ValueTask SendAsync(Connection connection, Exchange exchange, List<ReadOnlyMemory<byte>> parts)
    {
        var unsent = LengthOf(parts);
        connection.Response.Headers.ContentLength = unsent;
        await connection.StartResponseAsync();

        var pieces = new PieceReader(parts);
        var writer = connection.Writer;
        while (unsent > 0)
        {
            // The kernel takes megabytes for a client that never reads, and one client can ask on many connections.
            if (unsent > Offload.ScanBytes)
            {
                await Offload.ToThreadPool();
            }

            var size = (int)Math.Min(unsent, PieceBytes);
            writer.Advance(pieces.CopyTo(writer.GetSpan(size)[..size]));
            unsent -= size;
            connection.Work.AddCopied(size);
            if (!await FlushAsync(connection, exchange, size))
            {
                return;
            }

            if (unsent > 0 && connection.Work.TryEndTurn())
            {
                await connection.Work.YieldAsync();
            }
        }
    }

    /// <summary>Waits until the client has taken most of what was written. False if it is gone.</summary>
    /// <param name="written">The bytes since the last flush, which count against the client while they wait.</param>
    public static ValueTask<bool> FlushAsync(Connection connection, Exchange exchange, int written)
    {
        var flush = connection.Writer.FlushAsync();
        if (flush.IsCompletedSuccessfully)
        {
            return new ValueTask<bool>(!flush.Result.IsCompleted);
        }

        return WaitForClientAsync(connection, exchange, written, flush);
    }

    private static long LengthOf(List<ReadOnlyMemory<byte>> parts)
    {
        long length = 0;
        foreach (var part in parts)
        {
            length += part.Length;
        }

        return length;
    }

    private static async ValueTask<bool> WaitForClientAsync(
        Connection connection,
        Exchange exchange,
        int written,
        ValueTask<FlushResult> flush
    )
    {
        using var cutOff = exchange.Services.Clock.After(KestrelListener.StallTime, connection.Abort.Abort);
        exchange.Account.Reserve(written);
        try
        {
            var result = await flush;
            return !result.IsCompleted && !exchange.IsAbandoned;
        }
        finally
        {
            exchange.Account.Release(written);
        }
    }
}
