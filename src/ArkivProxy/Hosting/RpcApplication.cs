using ArkivProxy.Composition;
using ArkivProxy.Hosting.Entities;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace ArkivProxy.Hosting;

/// <summary>The routes of the RPC port, or of the port that serves only WebSockets.</summary>
internal sealed class RpcApplication(ProxyHost host, bool socketsOnly) : IHttpApplication<Connection>
{
    private readonly GatewayEndpoint _gateway = new();

    public Connection CreateContext(IFeatureCollection contextFeatures) => Connection.Of(contextFeatures);

    public void DisposeContext(Connection context, Exception? exception) { }

    public Task ProcessRequestAsync(Connection context)
    {
        var request = context.Request;
        var proxy = host.State.Current;
        if (proxy.Config.Server.CorsOrigins is { } origins)
        {
            ResponseHeaders.AddCors(context.Response.Headers, request.Headers.Origin, origins);
        }
        else if (request.Headers.Origin.Count > 0)
        {
            ResponseHeaders.AddCors(context.Response.Headers);
        }

        if (host.IsDraining && request.Headers.Upgrade.Count == 0)
        {
            context.CloseAfterResponse();
        }

        // Most requests are this one, which needs no splitting of its path.
        var (chain, prefixLength) = proxy.ChainSelector.Select(request);
        if (chain is not null && IsRpcPost(request) && request.Path.AsSpan(prefixLength) is "" or "/")
        {
            return HttpEndpoint.ServeAsync(context, proxy, chain, pathKey: null);
        }

        if (IsPreflight(request))
        {
            ResponseHeaders.AddPreflight(context.Response.Headers);
            return context.WriteStatusAsync(StatusCodes.Status204NoContent);
        }

        var segments = request.Path[prefixLength..].Split('/', StringSplitOptions.RemoveEmptyEntries);
        if (chain is null)
        {
            return RouteWithoutChainAsync(context, proxy, segments);
        }

        return RouteAsync(context, proxy, chain, segments);
    }

    private static bool IsPreflight(IHttpRequestFeature request) =>
        HttpMethods.IsOptions(request.Method) && request.Headers.AccessControlRequestMethod.Count > 0;

    /// <summary>HTTP/1 upgrades the connection. HTTP/2 opens the socket as one of its streams.</summary>
    private static bool IsSocketHandshake(Connection connection)
    {
        var request = connection.Request;
        string? protocol = null;
        if (HttpMethods.IsGet(request.Method))
        {
            protocol = request.Headers.Upgrade;
        }
        else if (HttpMethods.IsConnect(request.Method))
        {
            protocol = connection.Features.Get<IHttpExtendedConnectFeature>()?.Protocol;
        }

        return string.Equals(protocol, "websocket", StringComparison.OrdinalIgnoreCase);
    }

    private static ReadOnlySpan<string> WithoutPrefix(ReadOnlySpan<string> segments, string prefix) =>
        segments.StartsWith(prefix) ? segments[1..] : segments;

    private bool IsRpcPost(IHttpRequestFeature request) => !socketsOnly && HttpMethods.IsPost(request.Method);

    private bool IsPlainRead(IHttpRequestFeature request) =>
        !socketsOnly && (HttpMethods.IsGet(request.Method) || HttpMethods.IsHead(request.Method));

    /// <summary>Among several chains, only the checks of the whole process need name none.</summary>
    private Task RouteWithoutChainAsync(Connection connection, ProxySnapshot proxy, ReadOnlySpan<string> segments)
    {
        if (IsPlainRead(connection.Request) && segments is ["healthz" or "readyz"])
        {
            var headGroupsOfEach = proxy.Chains.Select(chain => chain.Router.HeadGroups);
            var groups = headGroupsOfEach.FirstOrDefault(HealthChecks.CanServe) ?? headGroupsOfEach.First();
            return HealthChecks.ServeAsync(connection, segments[0], groups, host);
        }

        return UnknownChainEndpoint.ServeAsync(connection, host.Services.Metrics);
    }

    private Task RouteAsync(
        Connection connection,
        ProxySnapshot proxy,
        ChainSnapshot chain,
        ReadOnlySpan<string> segments
    )
    {
        var request = connection.Request;
        var opensSocket = proxy.Config.WebSocket.Enabled && chain.Config.HasSockets && IsSocketHandshake(connection);
        if (!opensSocket && IsPlainRead(request))
        {
            if (segments is ["health" or "healthz" or "readyz"])
            {
                return HealthChecks.ServeAsync(connection, segments[0], chain.Router.HeadGroups, host);
            }

            if (chain.Config.Gateway is not null && EntityPath.Parse(segments) is { } entityPath)
            {
                return _gateway.ServeAsync(connection, proxy, chain, entityPath);
            }
        }

        // What is left of the path after /rpc and /ws is the client's key, if anything.
        segments = WithoutPrefix(segments, "rpc");
        if (opensSocket)
        {
            segments = WithoutPrefix(segments, "ws");
        }

        if (segments.Length > 1)
        {
            return connection.WriteStatusAsync(StatusCodes.Status404NotFound);
        }

        var pathKey = segments.IsEmpty ? null : segments[0];
        if (opensSocket)
        {
            return host.Sockets.ServeAsync(connection, proxy, chain, pathKey);
        }

        if (IsRpcPost(request))
        {
            return HttpEndpoint.ServeAsync(connection, proxy, chain, pathKey);
        }

        var status = socketsOnly ? StatusCodes.Status400BadRequest : StatusCodes.Status405MethodNotAllowed;
        return connection.WriteStatusAsync(status);
    }
}
