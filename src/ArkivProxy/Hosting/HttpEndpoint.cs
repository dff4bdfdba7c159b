using System.Buffers;
using System.IO.Compression;
using ArkivProxy.Calls;
using ArkivProxy.Composition;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace ArkivProxy.Hosting;

/// <summary>JSON-RPC over HTTP: reads the body, runs the pipeline, writes the answer.</summary>
internal static class HttpEndpoint
{
    private const int SmallestGzipped = 1024;

    /// <summary>A large answer is copied to the socket in pieces that stay in the CPU's cache.</summary>
    private const int PieceBytes = 128 << 10;

    private static readonly Reply BadEncoding = Reply.Error(-32700, "parse error: the body is not gzip", 400);

    public static async Task ServeAsync(
        Connection connection,
        ProxySnapshot proxy,
        ChainSnapshot chain,
        string? pathKey
    )
    {
        var metrics = chain.Services.Metrics;
        if (proxy.Authenticator.Admit(connection.Request.Headers, pathKey, connection.RemoteAddress) is not { } client)
        {
            connection.Response.StatusCode = StatusCodes.Status401Unauthorized;
            metrics.ResponseCodes.Add(new(Label.Status(StatusCodes.Status401Unauthorized)));
            return;
        }

        var (body, unreadable) = TryReadAtOnce(connection, chain.Services) is { } whole
            ? (whole, null)
            : await ReadSlowlyAsync(connection, chain.Services);
        using var exchange = new Exchange(chain.Services, client, Label.Http)
        {
            Abort = connection.Abort,
            Refusal = unreadable,
        };
        exchange.Adopt(body.Large);
        await chain.Pipeline.RunAsync(exchange, body.Body);

        var (response, length) = (connection.Response, ResponseWriter.LengthOf(exchange));
        var headers = response.Headers;
        (response.StatusCode, headers.ContentType) = (ResponseWriter.StatusOf(exchange), "application/json");
        ResponseHeaders.AddLimits(headers, exchange);
        if (exchange.Refusal is null)
        {
            ResponseHeaders.AddOrigins(headers, exchange);
        }

        metrics.ResponseCodes.Add(new(Label.Status(response.StatusCode)));
        metrics.ResponseSizes.Observe(new(client.Auth), length);
        metrics.RequestDuration.Observe(default, chain.Services.Clock.Now - exchange.Start);
        if (length > SmallestGzipped && AcceptsGzip(connection.Request.Headers))
        {
            await WriteGzippedAsync(connection, exchange, length);
            return;
        }

        headers.ContentLength = length;
        await connection.StartResponseAsync();
        if (length > PieceBytes)
        {
            await WriteInPiecesAsync(connection, exchange);
            return;
        }

        // Kestrel flushes a response that has not been flushed yet when the request ends.
        var writer = connection.Writer;
        ResponseWriter.CopyTo(exchange, writer.GetSpan((int)length));
        writer.Advance((int)length);
    }

    /// <summary>The usual case: a small body that came with its headers.</summary>
    private static BodyBuffer? TryReadAtOnce(Connection connection, CallServices services)
    {
        var (headers, reader) = (connection.Request.Headers, connection.Reader);
        var limit = Math.Min(services.Server.MaxBodyBytes, LargeBuffer.Threshold - 1);
        if (!(headers.ContentLength <= limit) || headers.ContentEncoding.Count > 0 || !reader.TryRead(out var read))
        {
            return null;
        }

        if (!read.IsCompleted)
        {
            reader.AdvanceTo(read.Buffer.Start);
            return null;
        }

        var body = new BodyBuffer(services.Buffers, limit, RpcErrors.BodyTooLarge);
        body.Reserve(read.Buffer.Length);
        read.Buffer.CopyTo(body.Free.Span);
        body.Advance((int)read.Buffer.Length);
        reader.AdvanceTo(read.Buffer.End);
        return body;
    }

    /// <summary>Memory grows with what has arrived, never with what the client says will.</summary>
    private static async ValueTask<(BodyBuffer, Reply?)> ReadSlowlyAsync(Connection connection, CallServices services)
    {
        var (request, limit) = (connection.Request, services.Server.MaxBodyBytes);
        if (request.Headers.ContentLength > limit)
        {
            return (default, RpcErrors.BodyTooLarge);
        }

        using var timeout = services.Clock.Timeout(KestrelListener.SendTime);
        try
        {
            await using var unzipped = string.Equals(
                request.Headers.ContentEncoding,
                "gzip",
                StringComparison.OrdinalIgnoreCase
            )
                ? new GZipStream(request.Body, CompressionMode.Decompress, leaveOpen: true)
                : null;
            return await BodyBuffer.ReadAsync(
                unzipped ?? request.Body,
                new(services.Buffers, limit, RpcErrors.BodyTooLarge),
                timeout.Token
            );
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            connection.Response.Headers.Connection = "close";
            return (
                default,
                timeout.IsCancellationRequested ? RpcErrors.RequestTimeout
                : error is InvalidDataException ? BadEncoding
                : RpcErrors.Parse
            );
        }
    }

    private static bool AcceptsGzip(IHeaderDictionary headers) =>
        (string?)headers.AcceptEncoding is { } accepted
        && accepted.Contains("gzip", StringComparison.OrdinalIgnoreCase)
        && (
            !accepted.Contains("q=", StringComparison.OrdinalIgnoreCase)
            || (
                StringWithQualityHeaderValue.TryParseList([accepted], out var codings)
                && codings.Any(coding =>
                    coding.Value.Equals("gzip", StringComparison.OrdinalIgnoreCase) && coding.Quality != 0
                )
            )
        );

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

    private static async Task WriteInPiecesAsync(Connection connection, Exchange exchange)
    {
        var (writer, unflushed) = (connection.Writer, 0);
        foreach (var piece in Pieces(exchange))
        {
            piece.Span.CopyTo(writer.GetSpan(piece.Length));
            writer.Advance(piece.Length);
            if ((unflushed += piece.Length) >= PieceBytes)
            {
                unflushed = 0;
                if ((await writer.FlushAsync()).IsCompleted)
                {
                    return;
                }
            }
        }

        await writer.FlushAsync();
    }

    private static async Task WriteGzippedAsync(Connection connection, Exchange exchange, long length)
    {
        (connection.Response.Headers.ContentEncoding, connection.Response.Headers.Vary) = ("gzip", "Accept-Encoding");
        await connection.StartResponseAsync();
        using var zipped = new MemoryStream();
        await using (var gzip = new GZipStream(zipped, CompressionLevel.Fastest, leaveOpen: true))
        {
            foreach (var piece in Pieces(exchange))
            {
                if (length > Offload.TransformBytes)
                {
                    await Offload.ToThreadPool();
                }

                gzip.Write(piece.Span);
                if (zipped.Length >= LargeBuffer.Threshold && (await SendAsync()).IsCompleted)
                {
                    return;
                }
            }
        }

        connection.Writer.Write(zipped.GetBuffer().AsSpan(0, (int)zipped.Length));

        ValueTask<System.IO.Pipelines.FlushResult> SendAsync()
        {
            connection.Writer.Write(zipped.GetBuffer().AsSpan(0, (int)zipped.Length));
            zipped.SetLength(0);
            return connection.Writer.FlushAsync();
        }
    }
}
