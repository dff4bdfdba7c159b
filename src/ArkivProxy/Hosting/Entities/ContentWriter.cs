using System.Security.Cryptography;
using System.Text;
using ArkivProxy.Calls;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Headers;
using Microsoft.Net.Http.Headers;

namespace ArkivProxy.Hosting.Entities;

/// <summary>
/// Writes content as a file server does, with an <c>ETag</c> and ranges. It is a stranger's content on the operator's
/// origin, so it is sandboxed.
/// </summary>
internal static class ContentWriter
{
    private const int TagBytes = 16;

    private const string Sandbox =
        "sandbox; default-src 'none'; img-src 'self' data:; media-src 'self'; style-src 'unsafe-inline'";

    public static async Task WriteAsync(Connection connection, Exchange exchange, byte[] content, string contentType)
    {
        if (content.Length > Offload.TransformBytes)
        {
            await Offload.ToThreadPool();
        }

        var http = new DefaultHttpContext(connection.Features);
        var request = http.Request.GetTypedHeaders();
        var response = http.Response;
        var tag = TagOf(content, contentType);
        response.Headers.ETag = tag.ToString();
        response.Headers.AcceptRanges = "bytes";
        response.Headers.XContentTypeOptions = "nosniff";
        response.Headers.ContentSecurityPolicy = Sandbox;
        if (ClientHas(request, tag))
        {
            response.StatusCode = StatusCodes.Status304NotModified;
            return;
        }

        ReadOnlyMemory<byte> body = content;
        if (RequestedRange(request, tag) is { } range)
        {
            body = SelectRange(response, content, range);
        }

        response.ContentType = contentType;
        response.ContentLength = body.Length;
        if (!HttpMethods.IsHead(http.Request.Method))
        {
            await BodySender.SendAsync(connection, exchange, [body]);
        }
    }

    private static EntityTagHeaderValue TagOf(byte[] content, string contentType)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        hash.AppendData(Encoding.UTF8.GetBytes(contentType));
        hash.AppendData([0]);
        hash.AppendData(content);

        var digits = Convert.ToHexStringLower(hash.GetHashAndReset().AsSpan(0, TagBytes));
        return new EntityTagHeaderValue($"\"{digits}\"");
    }

    private static bool ClientHas(RequestHeaders request, EntityTagHeaderValue tag) =>
        request.IfNoneMatch.Any(known =>
            known.Equals(EntityTagHeaderValue.Any) || known.Compare(tag, useStrongComparison: false)
        );

    /// <summary>Null if the whole is to be sent, which HTTP also allows as the answer to several ranges at once.</summary>
    private static RangeItemHeaderValue? RequestedRange(RequestHeaders request, EntityTagHeaderValue tag)
    {
        if (request.Range is not { Ranges.Count: 1 } header || header.Unit != "bytes")
        {
            return null;
        }

        var isCurrent =
            request.IfRange is null || request.IfRange.EntityTag?.Compare(tag, useStrongComparison: true) == true;
        return isCurrent ? header.Ranges.First() : null;
    }

    /// <summary>Gives the part of the content to send, and sets the status and <c>Content-Range</c> to match.</summary>
    private static ReadOnlyMemory<byte> SelectRange(HttpResponse response, byte[] content, RangeItemHeaderValue range)
    {
        long first;
        long last = content.Length - 1;
        if (range.From is { } from)
        {
            first = from;
            last = Math.Min(range.To ?? last, last);
        }
        else
        {
            // A range without a start asks for that many bytes from the end.
            first = Math.Max(0, content.Length - range.To!.Value);
        }

        if (first > last)
        {
            response.StatusCode = StatusCodes.Status416RangeNotSatisfiable;
            response.Headers.ContentRange = $"bytes */{content.Length}";
            return ReadOnlyMemory<byte>.Empty;
        }

        response.StatusCode = StatusCodes.Status206PartialContent;
        response.Headers.ContentRange = $"bytes {first}-{last}/{content.Length}";
        return content.AsMemory((int)first, (int)(last - first + 1));
    }
}
