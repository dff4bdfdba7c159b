using System.IO.Compression;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>Reads the body of a node's response, within a buffer's limit and budget.</summary>
internal static class ResponseBodies
{
    /// <summary>On an error, or an exception, nothing stays held.</summary>
    public static ValueTask<(BodyBuffer Body, Reply? Error)> ReadAsync(
        HttpResponseMessage response,
        BodyBuffer buffer,
        CancellationToken cancel
    )
    {
        var stream = response.Content.ReadAsStream(cancel);

        // The parsed headers would cost more than all of a small body.
        var headers = response.Content.Headers.NonValidated;
        var isGzipped =
            headers.TryGetValues("Content-Encoding", out var encoding)
            && encoding.ToString().Contains("gzip", StringComparison.OrdinalIgnoreCase);
        if (isGzipped)
        {
            return InflateAsync(stream, buffer, cancel);
        }

        if (
            headers.TryGetValues("Content-Length", out var declared) && long.TryParse(declared.ToString(), out var size)
        )
        {
            return ReadExactlyAsync(stream, size, buffer, cancel);
        }

        return BodyBuffer.ReadAsync(stream, buffer, Offload.ScanBytes, cancel);
    }

    private static async ValueTask<(BodyBuffer Body, Reply? Error)> InflateAsync(
        Stream stream,
        BodyBuffer buffer,
        CancellationToken cancel
    )
    {
        await using var inflated = new GZipStream(stream, CompressionMode.Decompress);
        return await BodyBuffer.ReadAsync(inflated, buffer, Offload.ScanBytes, cancel);
    }

    private static async ValueTask<(BodyBuffer Body, Reply? Error)> ReadExactlyAsync(
        Stream stream,
        long size,
        BodyBuffer buffer,
        CancellationToken cancel
    )
    {
        if (buffer.Reserve(size) is { } noRoom)
        {
            return (default, noRoom);
        }

        try
        {
            await stream.ReadExactlyAsync(buffer.Free[..(int)size], cancel);
        }
        catch
        {
            buffer.Large?.Release();
            throw;
        }

        buffer.Advance((int)size);
        return (buffer, null);
    }
}
