using System.Buffers;
using ArkivProxy.Calls;
using ArkivProxy.Hosting.Compression;
using ArkivProxy.Primitives;

namespace ArkivProxy.Hosting;

/// <summary>Sends an exchange's answer as the body of an HTTP response, compressed if the client takes that.</summary>
internal static class ResponseBody
{
    private const int MaxUncompressedBytes = 1024;

    /// <summary>Kestrel sends an answer up to this size by itself when the request ends, which saves a flush.</summary>
    private const int MaxUnflushedBytes = 16 << 10;

    public static ValueTask WriteAsync(Connection connection, Exchange exchange, long length)
    {
        var codings = ContentCodings.None;
        if (length > MaxUncompressedBytes)
        {
            ResponseHeaders.AddVary(connection.Response.Headers, "Accept-Encoding");
            codings = AcceptEncoding.Preferred(connection.Request.Headers.AcceptEncoding.ToString());
        }

        if (codings.HasFlag(ContentCodings.Gzip) && SplicedGzip.Suits(exchange, length))
        {
            return WriteSplicedAsync(connection, exchange, length);
        }

        if (codings != ContentCodings.None)
        {
            return WriteCompressedAsync(connection, exchange, length, codings);
        }

        if (length > MaxUnflushedBytes)
        {
            return BodySender.SendAsync(connection, exchange, ResponseWriter.PartsOf(exchange));
        }

        return WriteSmallAsync(connection, exchange, (int)length);
    }

    private static async ValueTask WriteSmallAsync(Connection connection, Exchange exchange, int length)
    {
        connection.Response.Headers.ContentLength = length;
        await connection.StartResponseAsync();

        var writer = connection.Writer;
        ResponseWriter.CopyTo(exchange, writer.GetSpan(length));
        writer.Advance(length);
    }

    private static async ValueTask WriteSplicedAsync(Connection connection, Exchange exchange, long length)
    {
        await SplicedGzip.PrepareAsync(exchange);
        AnswerMemory.CountCompressed(exchange, length);
        connection.Response.Headers.ContentEncoding = "gzip";
        await BodySender.SendAsync(connection, exchange, SplicedGzip.PartsOf(exchange, length));
    }

    /// <summary>Each piece is sent before the next is compressed, so no compressed copy of the whole is ever held.</summary>
    private static async ValueTask WriteCompressedAsync(
        Connection connection,
        Exchange exchange,
        long length,
        ContentCodings codings
    )
    {
        var writer = connection.Writer;
        connection.Response.Headers.ContentEncoding = Compressor.NameOf(codings);
        await connection.StartResponseAsync();
        if (length > BodySender.PieceBytes)
        {
            exchange.Reserve(Compressor.StateBytes + BodySender.PieceBytes);
        }

        var pieces = new PieceReader(ResponseWriter.PartsOf(exchange));
        var scratch = ArrayPool<byte>.Shared.Rent((int)Math.Min(length, BodySender.PieceBytes));
        using var compressor = Compressor.For(codings, writer);
        var isConnected = true;
        while (isConnected)
        {
            if (length > Offload.TransformBytes)
            {
                await Offload.ToThreadPool();
            }

            var piece = pieces.Next(scratch);
            compressor.Write(piece.Span, isLast: pieces.IsAtEnd);
            connection.Work.AddCompressed(piece.Length);
            if (pieces.IsAtEnd)
            {
                // The last piece leaves with the end of the response.
                break;
            }

            isConnected = await BodySender.FlushAsync(connection, exchange, (int)writer.UnflushedBytes);
            if (connection.Work.TryEndTurn())
            {
                await connection.Work.YieldAsync();
            }
        }

        ArrayPool<byte>.Shared.Return(scratch);
    }
}
