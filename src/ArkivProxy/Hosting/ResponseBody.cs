using System.Buffers;
using System.IO.Compression;
using System.IO.Pipelines;
using ArkivProxy.Calls;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace ArkivProxy.Hosting;

/// <summary>Sends an exchange's answer as the body of an HTTP response, compressed if the client takes that.</summary>
internal static class ResponseBody
{
    private const int MaxUncompressedBytes = 1024;

    /// <summary>A large answer is copied to the socket in pieces that stay in the CPU's cache.</summary>
    private const int PieceBytes = 128 << 10;

    public static async ValueTask WriteAsync(Connection connection, Exchange exchange, long length)
    {
        if (length > MaxUncompressedBytes && AcceptsGzip(connection.Request.Headers))
        {
            await WriteGzippedAsync(connection, exchange, length);
            return;
        }

        connection.Response.Headers.ContentLength = length;
        await connection.StartResponseAsync();
        if (length > PieceBytes)
        {
            await WriteInPiecesAsync(connection.Writer, exchange);
            return;
        }

        // Kestrel flushes a response that has not been flushed yet when the request ends.
        var writer = connection.Writer;
        ResponseWriter.CopyTo(exchange, writer.GetSpan((int)length));
        writer.Advance((int)length);
    }

    private static bool AcceptsGzip(IHeaderDictionary headers)
    {
        string? accepted = headers.AcceptEncoding;
        if (accepted is null || !accepted.Contains("gzip", StringComparison.OrdinalIgnoreCase))
        {
            return false;
        }

        if (!accepted.Contains("q=", StringComparison.OrdinalIgnoreCase))
        {
            return true;
        }

        return StringWithQualityHeaderValue.TryParseList([accepted], out var codings)
            && codings.Any(coding =>
                coding.Value.Equals("gzip", StringComparison.OrdinalIgnoreCase) && coding.Quality != 0
            );
    }

    private static IEnumerable<ReadOnlyMemory<byte>> Pieces(Exchange exchange)
    {
        foreach (var part in ResponseWriter.PartsOf(exchange))
        {
            for (var at = 0; at < part.Length; at += PieceBytes)
            {
                yield return part.Slice(at, Math.Min(PieceBytes, part.Length - at));
            }
        }
    }

    private static async Task WriteInPiecesAsync(PipeWriter writer, Exchange exchange)
    {
        var unflushed = 0;
        foreach (var piece in Pieces(exchange))
        {
            piece.Span.CopyTo(writer.GetSpan(piece.Length));
            writer.Advance(piece.Length);
            unflushed += piece.Length;
            if (unflushed < PieceBytes)
            {
                continue;
            }

            unflushed = 0;
            var flush = await writer.FlushAsync();
            if (flush.IsCompleted)
            {
                return;
            }
        }

        await writer.FlushAsync();
    }

    private static async Task WriteGzippedAsync(Connection connection, Exchange exchange, long length)
    {
        connection.Response.Headers.ContentEncoding = "gzip";
        connection.Response.Headers.Vary = "Accept-Encoding";
        await connection.StartResponseAsync();

        using var compressed = new MemoryStream();
        await using (var gzip = new GZipStream(compressed, CompressionLevel.Fastest, leaveOpen: true))
        {
            foreach (var piece in Pieces(exchange))
            {
                if (length > Offload.TransformBytes)
                {
                    await Offload.ToThreadPool();
                }

                gzip.Write(piece.Span);
                if (compressed.Length < LargeBuffer.Threshold)
                {
                    continue;
                }

                MoveTo(connection.Writer, compressed);
                var flush = await connection.Writer.FlushAsync();
                if (flush.IsCompleted)
                {
                    return;
                }
            }
        }

        MoveTo(connection.Writer, compressed);
    }

    private static void MoveTo(PipeWriter writer, MemoryStream compressed)
    {
        writer.Write(compressed.GetBuffer().AsSpan(0, (int)compressed.Length));
        compressed.SetLength(0);
    }
}
