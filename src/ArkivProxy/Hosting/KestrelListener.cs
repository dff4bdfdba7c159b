using System.Net;
using ArkivProxy.Configuration;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Transport.Sockets;
using Microsoft.Extensions.Options;

namespace ArkivProxy.Hosting;

/// <summary>
/// Kestrel on one port, without ASP.NET's host and middleware, whose work on each request would buy nothing here.
/// </summary>
internal sealed class KestrelListener(KestrelServer server) : IDisposable
{
    private const int Backlog = 4096;
    private const int MaxReadAheadBytes = 256 << 10;

    /// <summary>For a request's headers, and again for its body or for a socket's message.</summary>
    public static readonly TimeSpan SendTime = TimeSpan.FromSeconds(30);

    /// <summary>A little longer, so that a request that has begun gets Kestrel's 408 first.</summary>
    private static readonly TimeSpan FirstRequestTime = SendTime + TimeSpan.FromSeconds(2);

    public static async Task<KestrelListener> StartAsync<TContext>(
        Listener listener,
        int maxConnections,
        IHttpApplication<TContext> application,
        ILoggerFactory logging
    )
        where TContext : notnull
    {
        var options = new KestrelServerOptions { AddServerHeader = false };
        options.Limits.MaxConcurrentConnections = maxConnections;
        options.Limits.MaxRequestBodySize = null;
        options.Limits.MinRequestBodyDataRate = null;
        options.Limits.RequestHeadersTimeout = SendTime;
        if (listener.Host.Length == 0)
        {
            options.ListenAnyIP(listener.Port, Configure);
        }
        else
        {
            options.Listen(await ResolveAsync(listener.Host), listener.Port, Configure);
        }

        var server = new KestrelServer(Options.Create(options), CreateTransport(logging), logging);
        await server.StartAsync(application, CancellationToken.None);
        return new KestrelListener(server);
    }

    /// <summary>Waits for the requests in flight until <paramref name="cutOff"/> fires.</summary>
    public Task StopAsync(CancellationToken cutOff) => server.StopAsync(cutOff);

    public void Dispose() => server.Dispose();

    /// <summary>A name with addresses of both kinds gives its IPv4 one.</summary>
    private static async Task<IPAddress> ResolveAsync(string host)
    {
        if (IPAddress.TryParse(host, out var literal))
        {
            return literal;
        }

        var addresses = await Dns.GetHostAddressesAsync(host);
        return addresses.MinBy(address => address.AddressFamily)!;
    }

    private static SocketTransportFactory CreateTransport(ILoggerFactory logging)
    {
        var options = new SocketTransportOptions
        {
            UnsafePreferInlineScheduling = true,
            Backlog = Backlog,
            WaitForDataBeforeAllocatingBuffer = false,
            MaxReadBufferSize = MaxReadAheadBytes,
        };
        return new SocketTransportFactory(Options.Create(options), logging);
    }

    private static void Configure(ListenOptions listen)
    {
        listen.Protocols = HttpProtocols.Http1;
        listen.Use(next => connection => ServeUnlessSilentAsync(connection, next));
    }

    /// <summary>Kestrel would give a connection that never says anything the long wait that suits one between two requests.</summary>
    private static async Task ServeUnlessSilentAsync(ConnectionContext connection, ConnectionDelegate next)
    {
        using var timer = TimeProvider.System.CreateTimer(
            _ => connection.Abort(),
            state: null,
            FirstRequestTime,
            Timeout.InfiniteTimeSpan
        );
        connection.Features.Set(new FirstRequest(timer));
        await next(connection);
    }
}
