using System.Buffers;
using System.IO.Compression;
using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace ArkivProxy.Hosting;

/// <summary>Reads the body of an HTTP request, within the limits on its size and its time.</summary>
internal static class RequestBody
{
    /// <summary>Room for gzip's and HTTP's own bytes around a body that does not compress.</summary>
    private const int FramingBytes = 256;

    private static readonly Reply NotGzip = Reply.Error(
        RpcErrors.Parse.ErrorCode,
        "parse error: the body is not gzip",
        StatusCodes.Status400BadRequest
    );

    /// <summary>Gives the body, which the caller then holds, or why the request is refused.</summary>
    public static ValueTask<(BodyBuffer Body, Reply? Refusal)> ReadAsync(
        Connection connection,
        CallServices services,
        Client client
    )
    {
        if (TryReadAtOnce(connection, services) is { } body)
        {
            return ValueTask.FromResult<(BodyBuffer, Reply?)>((body, null));
        }

        return ReadAsItComesAsync(connection, services, client);
    }

    /// <summary>The usual case: a small body that came with its headers.</summary>
    private static BodyBuffer? TryReadAtOnce(Connection connection, CallServices services)
    {
        var headers = connection.Request.Headers;
        var limit = Math.Min(services.Server.MaxBodyBytes, LargeBuffer.Threshold - 1);
        var isSmallAndPlain = headers.ContentLength <= limit && headers.ContentEncoding.Count == 0;
        var reader = connection.Reader;
        if (!isSmallAndPlain || !reader.TryRead(out var read))
        {
            return null;
        }

        if (!read.IsCompleted)
        {
            reader.AdvanceTo(read.Buffer.Start);
            return null;
        }

        // The exchange counts it, as it takes it over.
        var body = new BodyBuffer(BufferAccount.Unlimited, limit, RpcErrors.BodyTooLarge);
        body.Reserve(read.Buffer.Length);
        read.Buffer.CopyTo(body.Free.Span);
        body.Advance((int)read.Buffer.Length);
        reader.AdvanceTo(read.Buffer.End);
        return body;
    }

    /// <summary>Beyond the free bytes, memory grows with what has arrived, never with what the client says will.</summary>
    private static async ValueTask<(BodyBuffer, Reply?)> ReadAsItComesAsync(
        Connection connection,
        CallServices services,
        Client client
    )
    {
        var request = connection.Request;
        var limit = services.Server.MaxBodyBytes;
        if (request.Headers.ContentLength > limit)
        {
            return (default, RpcErrors.BodyTooLarge);
        }

        var buffers = new UploadBuffers(client.AccountIn(services.Buffers));
        using var timeout = services.Clock.Timeout(KestrelListener.SendTime);
        try
        {
            await using var inflated = IsGzipped(request.Headers) ? Inflate(connection, limit) : null;
            var body = new BodyBuffer(buffers, limit, RpcErrors.BodyTooLarge);
            if (request.Headers.ContentLength is < BufferAccount.FreeBytes and var length && length < limit)
            {
                // With one byte to spare, the read that finds the end needs no larger buffer.
                body.Reserve(length + 1);
            }

            return await BodyBuffer.ReadAsync(inflated ?? request.Body, body, Offload.UploadBytes, timeout.Token);
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            connection.CloseAfterResponse();
            return (default, timeout.IsCancellationRequested ? RpcErrors.RequestTimeout : RefusalFor(error));
        }
        finally
        {
            buffers.ReleaseSmall();
        }
    }

    private static bool IsGzipped(IHeaderDictionary headers) =>
        string.Equals(headers.ContentEncoding, "gzip", StringComparison.OrdinalIgnoreCase);

    /// <summary>Any number of empty blocks inflate to nothing, so the body is bounded as it is sent too.</summary>
    private static GZipStream Inflate(Connection connection, int limit)
    {
        var wire = connection.Features.GetRequiredFeature<IHttpMaxRequestBodySizeFeature>();
        wire.MaxRequestBodySize = (long)limit + FramingBytes;
        return new GZipStream(connection.Request.Body, CompressionMode.Decompress, leaveOpen: true);
    }

    private static Reply RefusalFor(Exception error) =>
        error switch
        {
            BadHttpRequestException { StatusCode: StatusCodes.Status413PayloadTooLarge } => RpcErrors.BodyTooLarge,
            InvalidDataException => NotGzip,
            _ => RpcErrors.Parse,
        };
}
