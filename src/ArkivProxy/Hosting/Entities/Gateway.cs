using System.Text;
using System.Text.Json;
using ArkivProxy.Arkiv;
using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Composition;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Hosting.Entities;

/// <summary>Serves one chain's entities over plain HTTP, under one config.</summary>
internal sealed class Gateway(ProxySnapshot proxy, ChainSnapshot chain)
{
    private static readonly Reply MalformedKey = RpcErrors.InvalidParams("an entity key is 0x and 64 hex digits");

    private static readonly Reply NotFound = Reply.Error(
        RpcErrors.ServerErrorCode,
        "no such entity, or it has expired",
        StatusCodes.Status404NotFound
    );

    private static readonly Reply TypeNotServed = Reply.Error(
        RpcErrors.ServerErrorCode,
        "this content type is not served",
        StatusCodes.Status415UnsupportedMediaType
    );

    private readonly GatewayConfig _config = chain.Config.Gateway!;
    private readonly EntityFinder _finder = new(chain);

    /// <summary>A shared cache must not hand out what takes a key to get.</summary>
    private string CacheScope => proxy.Authenticator.ChecksKeys ? "private" : "public";

    /// <summary>Writes the answer, or gives the error for the caller to write.</summary>
    public async Task<Reply?> ServeAsync(Connection connection, Exchange exchange, EntityPath path)
    {
        if (await AdmitAsync(exchange) is { } notAdmitted)
        {
            return notAdmitted;
        }

        if (Hash32.Parse(Encoding.UTF8.GetBytes(path.EntityKey)) is not { } key)
        {
            return MalformedKey;
        }

        var lookup = await _finder.FindAsync(key, exchange);
        if (lookup.Error is { } error)
        {
            return AsHttpError(error);
        }

        if (lookup.Entity is not { } entity || lookup.HasExpired)
        {
            exchange.Bill?.SpendAll();
            return NotFound;
        }

        var contentType = PayloadTypes.Sanitize(entity.ContentType);
        if (path.WantsPayload && RefusePayload(entity, contentType, exchange) is { } refusal)
        {
            return refusal;
        }

        exchange.Bill?.SpendAll();
        ResponseHeaders.AddLimits(connection.Response.Headers, exchange);
        var maxAge = (long)Math.Min(lookup.SecondsUntilExpiry, _config.MaxAge.TotalSeconds);
        connection.Response.Headers.CacheControl = $"{CacheScope}, max-age={maxAge}";
        if (path.WantsPayload)
        {
            await ContentWriter.WriteAsync(connection, exchange, entity.Payload, contentType);
        }
        else
        {
            await ContentWriter.WriteAsync(
                connection,
                exchange,
                Summarize(key, entity, contentType),
                ContentTypes.Json
            );
        }

        return null;
    }

    /// <summary>The proxy's own refusals have an HTTP status already. A node's error is a bad gateway.</summary>
    private static Reply AsHttpError(Reply error)
    {
        if (error.ReplySource == ReplySource.Proxy && error.HttpStatus != StatusCodes.Status200OK)
        {
            return error;
        }

        return Reply.Error(error.ErrorCode, "the node could not read the entity", StatusCodes.Status502BadGateway);
    }

    private static byte[] Summarize(Hash32 key, Entity entity, string contentType)
    {
        var summary = new EntitySummary(
            key.ToString(),
            entity.Owner,
            contentType,
            entity.ExpiresAt,
            entity.Payload.Length
        );
        return JsonSerializer.SerializeToUtf8Bytes(summary, GatewayJson.Readable.EntitySummary);
    }

    /// <summary>A request for an entity counts as one query. Gives the refusal, or null.</summary>
    private async Task<Reply?> AdmitAsync(Exchange exchange)
    {
        var query = MethodTable.ByName["arkiv_query"];
        if (exchange.Client.RefusalOn(chain.Name) is { } refusal)
        {
            return refusal;
        }

        proxy.Quotas.OpenBill(exchange);
        if (!exchange.Client.Plan.Allows(query))
        {
            return AccessErrors.MethodNotInPlan;
        }

        if (await proxy.Limits.TakeAsync(exchange, query) is { } overLimit)
        {
            return overLimit;
        }

        return exchange.Bill is { } bill
            ? await proxy.Quotas.HoldAsync(exchange, bill, proxy.Quotas.CostOf(query))
            : null;
    }

    private Reply? RefusePayload(Entity entity, string contentType, Exchange exchange)
    {
        if (!PayloadTypes.IsAllowed(contentType, _config.AllowedContentTypes))
        {
            return TypeNotServed;
        }

        if (entity.Payload.Length > _config.MaxPayloadBytes)
        {
            var message = $"the payload is larger than {_config.MaxPayloadBytes} bytes";
            return Reply.Error(RpcErrors.ServerErrorCode, message, StatusCodes.Status413PayloadTooLarge);
        }

        // The payload is a decoded copy, which is held until the client has read it.
        var hasRoom = entity.Payload.Length <= BufferAccount.FreeBytes || exchange.TryReserve(entity.Payload.Length);
        return hasRoom ? null : RpcErrors.Overloaded;
    }
}
