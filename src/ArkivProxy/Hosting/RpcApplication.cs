using ArkivProxy.Calls;
using ArkivProxy.Composition;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace ArkivProxy.Hosting;

/// <summary>The routes of the RPC port, or of the port that serves only WebSockets.</summary>
internal sealed class RpcApplication(ProxyHost host, bool socketsOnly) : IHttpApplication<Connection>
{
    public Connection CreateContext(IFeatureCollection contextFeatures) => Connection.Of(contextFeatures);

    public void DisposeContext(Connection context, Exception? exception) { }

    public Task ProcessRequestAsync(Connection context)
    {
        var (request, proxy) = (context.Request, host.State.Current);
        if (request.Headers.Origin.Count > 0)
        {
            ResponseHeaders.AddCors(context.Response.Headers);
        }

        if (host.IsDraining && request.Headers.Upgrade.Count == 0)
        {
            context.Response.Headers.Connection = "close";
        }

        var isPost = HttpMethods.IsPost(request.Method) && !socketsOnly;
        return isPost && request.Path == "/"
            ? HttpEndpoint.ServeAsync(context, proxy, proxy.Chain, pathKey: null)
            : RouteAsync(context, proxy, isPost);
    }

    private static Task PreflightAsync(Connection connection)
    {
        ResponseHeaders.AddPreflight(connection.Response.Headers);
        return connection.WriteStatusAsync(StatusCodes.Status204NoContent);
    }

    private async Task ServeEntityAsync(
        Connection connection,
        ProxySnapshot proxy,
        string? pathKey,
        string key,
        bool wantsPayload
    )
    {
        if (proxy.Authenticator.Admit(connection.Request.Headers, pathKey, connection.RemoteAddress) is not { } client)
        {
            connection.Response.StatusCode = StatusCodes.Status401Unauthorized;
            return;
        }

        using var exchange = new Exchange(proxy.Chain.Services, client, Label.Http);
        var stripe = host.State.PendingCalls.TryTake(1, proxy.Config.Server.MaxPendingCalls);
        try
        {
            if (
                (
                    stripe < 0
                        ? RpcErrors.Overloaded
                        : await new Gateway(proxy.Chain, proxy.Limits, proxy.Config.Access.Keys.Count > 0).ServeAsync(
                            new DefaultHttpContext(connection.Features),
                            exchange,
                            key,
                            wantsPayload
                        )
                ) is
                { } error
            )
            {
                ResponseHeaders.AddLimits(connection.Response.Headers, exchange);
                connection.Response.Headers.CacheControl = "no-store";
                await connection.WriteAsync(
                    error.HttpStatus,
                    "application/json",
                    Json.From($"{{\"error\":{error.Value}}}").Bytes
                );
            }

            proxy.Chain.Services.Metrics.ResponseCodes.Add(new(Label.Status(connection.Response.StatusCode)));
        }
        finally
        {
            if (stripe >= 0)
            {
                host.State.PendingCalls.Return(stripe, 1);
            }
        }
    }

    private Task RouteAsync(Connection connection, ProxySnapshot proxy, bool isPost)
    {
        var (method, path) = (
            connection.Request.Method,
            connection.Request.Path.Split('/', StringSplitOptions.RemoveEmptyEntries)
        );
        if (HttpMethods.IsOptions(method) && connection.Request.Headers.AccessControlRequestMethod.Count > 0)
        {
            return PreflightAsync(connection);
        }

        var isUpgrade =
            HttpMethods.IsGet(method)
            && proxy.Config.WebSocket.Enabled
            && string.Equals(connection.Request.Headers.Upgrade, "websocket", StringComparison.OrdinalIgnoreCase);
        var isRead = (HttpMethods.IsGet(method) || HttpMethods.IsHead(method)) && !socketsOnly && !isUpgrade;
        if (isRead && path is ["health" or "healthz" or "readyz"])
        {
            return HealthChecks.ServeAsync(connection, path[0], proxy.Chain.Router.HeadGroups, host.IsDraining);
        }

        if (
            isRead
            && proxy.Chain.Config.Gateway is not null
            && Array.IndexOf(path, "entity") is (0 or 1) and var at
            && path[(at + 1)..] is ([_] or [_, "payload"]) and var entity
        )
        {
            return ServeEntityAsync(
                connection,
                proxy,
                at == 0 ? null : path[0],
                entity[0],
                wantsPayload: entity.Length == 2
            );
        }

        path = path is ["rpc", .. var afterRpc] ? afterRpc : path;
        path = isUpgrade && path is ["ws", .. var afterWs] ? afterWs : path;
        return path.Length > 1 ? connection.WriteStatusAsync(StatusCodes.Status404NotFound)
            : isUpgrade ? host.Sockets.ServeAsync(connection, proxy, proxy.Chain, path.FirstOrDefault())
            : isPost ? HttpEndpoint.ServeAsync(connection, proxy, proxy.Chain, path.FirstOrDefault())
            : connection.WriteStatusAsync(
                socketsOnly ? StatusCodes.Status400BadRequest : StatusCodes.Status405MethodNotAllowed
            );
    }
}
