using System.Security.Cryptography;
using System.Text;
using ArkivProxy.Arkiv;
using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Composition;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace ArkivProxy.Hosting;

/// <summary>Serves entities over plain HTTP. A payload is a stranger's content on the operator's origin, so it is sandboxed.</summary>
internal sealed class Gateway(ChainSnapshot snapshot, Limits limits, bool hasKeys)
{
    private const string Binary = "application/octet-stream";
    private const long UsualBlockSeconds = 2;

    /// <summary>Writes the answer, or gives the error for the caller to write.</summary>
    public async Task<Reply?> ServeAsync(HttpContext http, Exchange exchange, string keyText, bool wantsPayload)
    {
        var config = snapshot.Config.Gateway!;
        if (await limits.TakeAsync(exchange, MethodTable.ByName["arkiv_query"]) is { } overLimit)
        {
            return overLimit;
        }

        if (Hash32.Parse(Encoding.UTF8.GetBytes(keyText)) is not { } key)
        {
            return RpcErrors.InvalidParams("an entity key is 0x and 64 hex digits");
        }

        var groups = Group.FromFirstLive(
            exchange.Services.Router["arkiv_query"].Groups is { Length: > 0 } mapped
                ? mapped
                : snapshot.EntityGroups[..1]
        );
        var (entity, error, head, blockSeconds) = await FindAsync(key, groups[0], exchange);
        for (var next = 1; next < groups.Length && (error?.IsDeclined == true || error == RpcErrors.NoBackend); next++)
        {
            (entity, error, head, blockSeconds) = await FindAsync(key, groups[next], exchange);
        }

        if (error is not null)
        {
            return error.ReplySource == ReplySource.Proxy && error.HttpStatus != 200
                ? error
                : Reply.Error(error.ErrorCode, "the node could not read the entity", 502);
        }

        if (entity is null || entity.ExpiresAt <= (ulong?)head.Shown)
        {
            return Reply.Error(RpcErrors.ServerErrorCode, "no such entity, or it has expired", 404);
        }

        // The block after the head may come at any moment, so only the blocks between count.
        var secondsLeft = head.Latest is { } latest
            ? Math.Max(0, (double)entity.ExpiresAt - latest - 1) * blockSeconds
            : 0;
        var caching =
            $"{(hasKeys ? "private" : "public")}, max-age={(long)Math.Min(secondsLeft, config.MaxAge.TotalSeconds)}";
        var type = ContentTypeOf(entity.ContentType);
        if (wantsPayload && Refuse(entity, type, config) is { } refusal)
        {
            return refusal;
        }

        var body = wantsPayload
            ? entity.Payload
            : Encoding.UTF8.GetBytes(
                $$"""{"key":"{{key}}","owner":{{(entity.Owner is null ? "null" : JsonBuilder.Quote(entity.Owner))}},"contentType":{{JsonBuilder.Quote(type)}},"expiresAt":{{entity.ExpiresAt}},"size":{{entity.Payload.Length}}}"""
            );
        ResponseHeaders.AddLimits(http.Response.Headers, exchange);
        await WriteAsync(http, body, wantsPayload ? type : "application/json", caching);
        return null;
    }

    /// <summary>The head is given as clients see it, and as the node last had it.</summary>
    private async Task<(Entity? Entity, Reply? Error, (long? Shown, long? Latest) Head, long BlockSeconds)> FindAsync(
        Hash32 key,
        Group group,
        Exchange exchange
    )
    {
        var chain = group.Consensus is { } tracker ? await HeadWait.FirstHeadAsync(tracker, exchange) : null;
        await EntityRead.KnowDialectAsync(group, exchange, snapshot.State.EntityIndexes);
        var dialect = snapshot.State.EntityPlanner.UsualDialect(group) ?? Dialect.None;
        var (entity, error) = await dialect.FetchAsync(key, AskAsync);
        if (entity is null)
        {
            return (null, error, default, 0);
        }

        var timing = dialect == Dialect.G1 ? default : (await AskAsync("arkiv_getBlockTiming", "[]")).Success;
        var latest = timing["current_block"u8].Natural ?? (await AskAsync("eth_blockNumber", "[]")).Success.Quantity;
        return (
            entity,
            null,
            (chain?.Head ?? latest, chain?.Head > latest ? chain.Head : latest),
            timing["duration"u8].Natural ?? UsualBlockSeconds
        );

        ValueTask<Reply> AskAsync(string method, string parameters) =>
            Dispatcher.AskAsync(exchange, group, chain, MethodTable.ByName[method], parameters);
    }

    private static string ContentTypeOf(string? written) =>
        written is { Length: <= 256 }
        && !written.AsSpan().ContainsAnyExceptInRange(' ', '~')
        && MediaTypeHeaderValue.TryParse(written, out var type)
        && !type.MediaType.AsSpan().Contains('*')
        && !written.Contains(',')
            ? written.Trim()
            : Binary;

    private static Reply? Refuse(Entity entity, string type, GatewayConfig config)
    {
        var essence = type.Split(';')[0].Trim();
        var isAllowed =
            config.AllowedContentTypes.Count == 0
            || config.AllowedContentTypes.Any(allowed =>
                allowed == "*/*"
                || (
                    allowed.EndsWith("/*", StringComparison.Ordinal)
                        ? essence.StartsWith(allowed[..^1], StringComparison.OrdinalIgnoreCase)
                        : essence.Equals(allowed, StringComparison.OrdinalIgnoreCase)
                )
            );
        return !isAllowed ? Reply.Error(RpcErrors.ServerErrorCode, "this content type is not served", 415)
            : entity.Payload.Length > config.MaxPayloadBytes
                ? Reply.Error(
                    RpcErrors.ServerErrorCode,
                    $"the payload is larger than {config.MaxPayloadBytes} bytes",
                    413
                )
            : null;
    }

    private static async Task WriteAsync(HttpContext http, byte[] body, string type, string caching)
    {
        var (request, response) = (http.Request.GetTypedHeaders(), http.Response);
        var tag = new EntityTagHeaderValue(
            $"\"{Convert.ToHexStringLower(SHA256.HashData([.. Encoding.UTF8.GetBytes(type), 0, .. body]).AsSpan(0, 16))}\""
        );
        var headers = response.Headers;
        (headers.ETag, headers.CacheControl, headers.AcceptRanges, headers.XContentTypeOptions) = (
            tag.ToString(),
            caching,
            "bytes",
            "nosniff"
        );
        headers.ContentSecurityPolicy =
            "sandbox; default-src 'none'; img-src 'self' data:; media-src 'self'; style-src 'unsafe-inline'";
        if (
            request.IfNoneMatch.Any(known =>
                known.Equals(EntityTagHeaderValue.Any) || known.Compare(tag, useStrongComparison: false)
            )
        )
        {
            response.StatusCode = StatusCodes.Status304NotModified;
            return;
        }

        var part = body.AsMemory();

        // Several ranges at once may be answered with the whole.
        if (
            request.Range is { Ranges.Count: 1 } ranges
            && ranges.Unit == "bytes"
            && (request.IfRange is null || request.IfRange.EntityTag?.Compare(tag, useStrongComparison: true) == true)
        )
        {
            var range = ranges.Ranges.First();
            var (from, to) = range.From is { } first
                ? (first, Math.Min(range.To ?? long.MaxValue, body.Length - 1))
                : (Math.Max(0, body.Length - range.To!.Value), body.Length - 1);
            (response.StatusCode, headers.ContentRange) =
                from <= to ? (206, $"bytes {from}-{to}/{body.Length}") : (416, $"bytes */{body.Length}");
            part = from <= to ? part[(int)from..(int)(to + 1)] : default;
        }

        (response.ContentType, response.ContentLength) = (type, part.Length);
        if (!HttpMethods.IsHead(http.Request.Method))
        {
            await response.Body.WriteAsync(part);
        }
    }
}
