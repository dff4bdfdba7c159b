using ArkivProxy.Composition;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.WebSockets;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Options;

namespace ArkivProxy.Hosting;

/// <summary>The WebSocket handshake: keys, origin, and the bound on open sockets.</summary>
internal sealed class SocketEndpoint(ProxyHost host)
{
    private const string TooMany = "too many open sockets";

    /// <summary>However low the bound, a client's share is at least this.</summary>
    private const int MinShare = 100;

    /// <summary>A pong is not seen while the socket's calls keep it from being read, so the wait for one is long.</summary>
    private static readonly IOptions<WebSocketOptions> KeepAlive = Options.Create(
        new WebSocketOptions
        {
            KeepAliveInterval = TimeSpan.FromSeconds(30),
            KeepAliveTimeout = TimeSpan.FromMinutes(5),
        }
    );

    private readonly OwnerCounts _openByClient = new();
    private int _open;

    public int Open => _open;

    public async Task ServeAsync(Connection connection, ProxySnapshot proxy, ChainSnapshot chain, string? pathKey)
    {
        var open = Interlocked.Increment(ref _open);
        try
        {
            if (open > proxy.Config.WebSocket.MaxSockets)
            {
                await connection.WriteTextAsync(StatusCodes.Status429TooManyRequests, TooMany);
                return;
            }

            await AdmitAsync(connection, proxy, chain, pathKey);
        }
        finally
        {
            Interlocked.Decrement(ref _open);
        }
    }

    private static bool IsOriginAllowed(IHeaderDictionary headers, ProxyConfig config) =>
        config.WebSocket.AnyOrigin
        || IsSameOrigin(headers)
        || ResponseHeaders.IsListed(headers.Origin, config.Server.CorsOrigins ?? []);

    /// <summary>Only browsers send an origin, and a page may always open a socket to its own host.</summary>
    private static bool IsSameOrigin(IHeaderDictionary headers)
    {
        if (headers.Origin.Count == 0)
        {
            return true;
        }

        return Uri.TryCreate(headers.Origin, UriKind.Absolute, out var origin)
            && origin.Authority.Equals(headers.Host, StringComparison.OrdinalIgnoreCase);
    }

    private Task AdmitAsync(Connection connection, ProxySnapshot proxy, ChainSnapshot chain, string? pathKey)
    {
        var headers = connection.Request.Headers;
        var client = proxy.Authenticator.Admit(headers, pathKey, connection.RemoteAddress);
        if (client is null)
        {
            return connection.WriteStatusAsync(StatusCodes.Status401Unauthorized);
        }

        // A key's own list of origins has the last word, below.
        var hasOwnOrigins = client.Key is { Origins.Length: > 0 };
        if (!hasOwnOrigins && !IsOriginAllowed(headers, proxy.Config))
        {
            return connection.WriteStatusAsync(StatusCodes.Status403Forbidden);
        }

        if (client.RefusalOn(chain.Name) is { } refusal)
        {
            return connection.WriteTextAsync(refusal.HttpStatus, refusal.ErrorMessage);
        }

        var admission = new SocketAdmission(connection, pathKey, proxy, chain.Name, client);
        var handshake = new WebSocketMiddleware(
            http => RunSessionAsync(connection, http.WebSockets, chain.State, admission),
            KeepAlive,
            NullLoggerFactory.Instance
        );
        return OpenWithinShareAsync(connection, handshake, client.Id, proxy.Config.WebSocket.MaxSockets);
    }

    /// <summary>Once half of the sockets are open, no client gets more than a quarter.</summary>
    private async Task OpenWithinShareAsync(
        Connection connection,
        WebSocketMiddleware handshake,
        object owner,
        int maxSockets
    )
    {
        var ownSockets = _openByClient.Add(owner, 1);
        try
        {
            if (Open > maxSockets / 2 && ownSockets > Math.Max(maxSockets / 4, MinShare))
            {
                await connection.WriteTextAsync(StatusCodes.Status429TooManyRequests, TooMany);
                return;
            }

            await handshake.Invoke(new DefaultHttpContext(connection.Features));
        }
        finally
        {
            _openByClient.Add(owner, -1);
        }
    }

    private async Task RunSessionAsync(
        Connection connection,
        WebSocketManager sockets,
        ChainState chain,
        SocketAdmission admission
    )
    {
        if (!sockets.IsWebSocketRequest)
        {
            await connection.WriteTextAsync(StatusCodes.Status400BadRequest, "not a WebSocket handshake");
            return;
        }

        using var socket = await sockets.AcceptWebSocketAsync();
        using var session = new SocketSession(socket, connection.Work, host, chain, admission);
        await session.RunAsync();
    }
}
