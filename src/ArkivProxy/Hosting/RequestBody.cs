using System.Buffers;
using System.IO.Compression;
using ArkivProxy.Calls;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting;

/// <summary>Reads the body of an HTTP request, within the limits on its size and its time.</summary>
internal static class RequestBody
{
    private static readonly Reply NotGzip = Reply.Error(
        RpcErrors.Parse.ErrorCode,
        "parse error: the body is not gzip",
        StatusCodes.Status400BadRequest
    );

    /// <summary>Gives the body, which the caller then holds, or why the request is refused.</summary>
    public static ValueTask<(BodyBuffer Body, Reply? Refusal)> ReadAsync(Connection connection, CallServices services)
    {
        if (TryReadAtOnce(connection, services) is { } body)
        {
            return ValueTask.FromResult<(BodyBuffer, Reply?)>((body, null));
        }

        return ReadAsItComesAsync(connection, services);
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

        var body = new BodyBuffer(services.Buffers, limit, RpcErrors.BodyTooLarge);
        body.Reserve(read.Buffer.Length);
        read.Buffer.CopyTo(body.Free.Span);
        body.Advance((int)read.Buffer.Length);
        reader.AdvanceTo(read.Buffer.End);
        return body;
    }

    /// <summary>Memory grows with what has arrived, never with what the client says will.</summary>
    private static async ValueTask<(BodyBuffer, Reply?)> ReadAsItComesAsync(
        Connection connection,
        CallServices services
    )
    {
        var request = connection.Request;
        var limit = services.Server.MaxBodyBytes;
        if (request.Headers.ContentLength > limit)
        {
            return (default, RpcErrors.BodyTooLarge);
        }

        using var timeout = services.Clock.Timeout(KestrelListener.SendTime);
        try
        {
            var isGzipped = string.Equals(request.Headers.ContentEncoding, "gzip", StringComparison.OrdinalIgnoreCase);
            await using var inflated = isGzipped
                ? new GZipStream(request.Body, CompressionMode.Decompress, leaveOpen: true)
                : null;
            var body = new BodyBuffer(services.Buffers, limit, RpcErrors.BodyTooLarge);
            return await BodyBuffer.ReadAsync(inflated ?? request.Body, body, timeout.Token);
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            connection.Response.Headers.Connection = "close";
            if (timeout.IsCancellationRequested)
            {
                return (default, RpcErrors.RequestTimeout);
            }

            return (default, error is InvalidDataException ? NotGzip : RpcErrors.Parse);
        }
    }
}
