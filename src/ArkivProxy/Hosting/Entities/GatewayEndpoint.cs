using System.Runtime.CompilerServices;
using System.Text.Json;
using ArkivProxy.Calls;
using ArkivProxy.Composition;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Hosting.Entities;

/// <summary>Admits a request for an entity as a call is admitted, and hands it to its chain's <see cref="Gateway"/>.</summary>
internal sealed class GatewayEndpoint
{
    private readonly ConditionalWeakTable<ChainSnapshot, Gateway> _gateways = [];

    public async Task ServeAsync(Connection connection, ProxySnapshot proxy, ChainSnapshot chain, EntityPath path)
    {
        // A cache may keep the answer to an <img>, which sends no origin, and hand it to a script, which needs these.
        if (proxy.Config.Server.CorsOrigins is null)
        {
            ResponseHeaders.AddCors(connection.Response.Headers);
        }

        var client = proxy.Authenticator.Admit(connection.Request.Headers, path.PathKey, connection.RemoteAddress);
        if (client is null)
        {
            HttpEndpoint.RefuseKey(connection, chain);
            return;
        }

        using var exchange = new Exchange(chain.Services, client, Label.Http);
        var error = await ServeWithinLimitAsync(connection, proxy, chain, exchange, path);
        if (error is not null)
        {
            await WriteErrorAsync(connection, exchange, error);
        }

        chain.Services.Metrics.ResponseCodes.Add(new(Label.Status(connection.Response.StatusCode)));
    }

    private static Task WriteErrorAsync(Connection connection, Exchange exchange, Reply error)
    {
        exchange.SettleBill();
        ResponseHeaders.AddLimits(connection.Response.Headers, exchange);
        connection.Response.Headers.CacheControl = "no-store";

        var body = new GatewayFailure(new GatewayError(error.ErrorCode, error.ErrorMessage));
        var json = JsonSerializer.SerializeToUtf8Bytes(body, GatewayJson.Readable.GatewayFailure);
        return connection.WriteJsonAsync(error.HttpStatus, json);
    }

    private async Task<Reply?> ServeWithinLimitAsync(
        Connection connection,
        ProxySnapshot proxy,
        ChainSnapshot chain,
        Exchange exchange,
        EntityPath path
    )
    {
        var pendingCalls = chain.State.PendingCalls;
        if (pendingCalls.TryTake(exchange.Client, calls: 1, proxy.Config.Server.MaxPendingCalls) is not { } ticket)
        {
            return RpcErrors.Overloaded;
        }

        try
        {
            var gateway = _gateways.GetOrAdd(chain, static (chain, proxy) => new Gateway(proxy, chain), proxy);
            return await gateway.ServeAsync(connection, exchange, path);
        }
        finally
        {
            pendingCalls.Return(ticket);
        }
    }
}
