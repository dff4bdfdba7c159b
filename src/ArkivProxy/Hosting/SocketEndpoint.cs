using System.Net.WebSockets;
using ArkivProxy.Composition;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.WebSockets;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Options;

namespace ArkivProxy.Hosting;

/// <summary>The WebSocket handshake: keys, origin, and the bound on open sockets.</summary>
internal sealed class SocketEndpoint(ProxyHost host)
{
    private static readonly IOptions<WebSocketOptions> Pings = Options.Create(
        new WebSocketOptions
        {
            KeepAliveInterval = TimeSpan.FromSeconds(30),
            KeepAliveTimeout = TimeSpan.FromSeconds(30),
        }
    );

    private int _open;

    public int Open => _open;

    public async Task ServeAsync(Connection connection, ProxySnapshot proxy, ChainSnapshot chain, string? pathKey)
    {
        var (headers, config) = (connection.Request.Headers, proxy.Config.WebSocket);
        var isOwnOrigin =
            headers.Origin.Count == 0
            || (
                Uri.TryCreate(headers.Origin, UriKind.Absolute, out var origin)
                && origin.Authority.Equals(headers.Host, StringComparison.OrdinalIgnoreCase)
            );
        var client = proxy.Authenticator.Admit(headers, pathKey, connection.RemoteAddress);
        try
        {
            if (Interlocked.Increment(ref _open) > config.MaxSockets)
            {
                await connection.WriteTextAsync(StatusCodes.Status429TooManyRequests, "too many open sockets");
            }
            else if (client is null || !(config.AnyOrigin || isOwnOrigin))
            {
                connection.Response.StatusCode = client is null
                    ? StatusCodes.Status401Unauthorized
                    : StatusCodes.Status403Forbidden;
            }
            else
            {
                // The keys are checked again after a reload, so that a revoked one ends its sockets.
                var handshake = new HeaderDictionary(headers.ToDictionary(StringComparer.OrdinalIgnoreCase));
                await new WebSocketMiddleware(AcceptAsync, Pings, NullLoggerFactory.Instance).Invoke(
                    new DefaultHttpContext(connection.Features)
                );

                async Task AcceptAsync(HttpContext http)
                {
                    if (!http.WebSockets.IsWebSocketRequest)
                    {
                        await connection.WriteTextAsync(StatusCodes.Status400BadRequest, "not a WebSocket handshake");
                        return;
                    }

                    using WebSocket socket = await http.WebSockets.AcceptWebSocketAsync();
                    using var session = new SocketSession(socket, host, chain.State, (proxy, client), next =>
                        next.Authenticator.Admit(handshake, pathKey, connection.RemoteAddress)
                    );
                    await session.RunAsync();
                }
            }
        }
        finally
        {
            Interlocked.Decrement(ref _open);
        }
    }
}
