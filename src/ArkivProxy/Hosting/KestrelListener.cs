using System.Net;
using ArkivProxy.Configuration;
using ArkivProxy.Hosting.Transport;
using ArkivProxy.Primitives;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Connections.Features;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Transport.Sockets;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace ArkivProxy.Hosting;

/// <summary>
/// Kestrel on one port, without ASP.NET's host and middleware, whose work on each request would buy nothing here.
/// </summary>
internal sealed class KestrelListener(KestrelServer server) : IDisposable
{
    private const int Backlog = 4096;

    // Nothing counts what a connection buffers each way, so it is kept small. The kernel buffers far more.
    private const int MaxReadAheadBytes = 32 << 10;
    private const int MaxWriteBehindBytes = 16 << 10;

    /// <summary>What an HTTP/2 client may send ahead, on one stream.</summary>
    private const int Http2StreamWindowBytes = 128 << 10;

    /// <summary>The same on all streams together. It is larger, so that a socket which is not being read holds up no other.</summary>
    private const int Http2ConnectionWindowBytes = 4 * Http2StreamWindowBytes;

    /// <summary>The slowest pace at which a client may read, on average.</summary>
    private const int MinReadBytesPerSecond = 4 << 10;

    /// <summary>For a request's headers, and again for its body or for a socket's message.</summary>
    public static readonly TimeSpan SendTime = TimeSpan.FromSeconds(30);

    /// <summary>How long a client may take nothing of what it is sent.</summary>
    public static readonly TimeSpan StallTime = TimeSpan.FromSeconds(30);

    /// <summary>A little longer than <see cref="SendTime"/>, so that a request that has begun gets Kestrel's 408 first.</summary>
    private static readonly TimeSpan FirstRequestTime = SendTime + TimeSpan.FromSeconds(2);

    public static async Task<KestrelListener> StartAsync<TContext>(
        Listener listener,
        PortOptions port,
        IHttpApplication<TContext> application,
        ILoggerFactory logging
    )
        where TContext : notnull
    {
        var options = new KestrelServerOptions { AddServerHeader = false };
        SetLimits(options.Limits, port.Server);
        if (port.Certificate is not null)
        {
            options.ApplicationServices = CreateTlsServices(logging);
        }

        if (listener.Host.Length == 0)
        {
            options.ListenAnyIP(listener.Port, listen => Configure(listen, port));
        }
        else
        {
            options.Listen(await ResolveAsync(listener.Host), listener.Port, listen => Configure(listen, port));
        }

        var transport = new LimitedTransport(CreateTransport(logging), port.Connections);
        var server = new KestrelServer(Options.Create(options), transport, logging);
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
            MaxWriteBufferSize = MaxWriteBehindBytes,
        };
        return new SocketTransportFactory(Options.Create(options), logging);
    }

    private static void SetLimits(KestrelServerLimits limits, ServerConfig server)
    {
        limits.MaxConcurrentConnections = server.MaxConnections;
        limits.KeepAliveTimeout = server.IdleTimeout;
        limits.RequestHeadersTimeout = SendTime;
        limits.MinResponseDataRate = new MinDataRate(MinReadBytesPerSecond, gracePeriod: StallTime);
        limits.Http2.InitialConnectionWindowSize = Http2ConnectionWindowBytes;
        limits.Http2.InitialStreamWindowSize = Http2StreamWindowBytes;

        // A body's size and time are bounded where it is read, so that the refusal is JSON-RPC.
        limits.MaxRequestBodySize = null;
        limits.MinRequestBodyDataRate = null;
    }

    /// <summary>Kestrel's TLS step needs services that only a host's builder can register. The host itself never starts.</summary>
    private static IServiceProvider CreateTlsServices(ILoggerFactory logging)
    {
        // The default is the working directory, which may be gone or unreadable.
        var options = new WebApplicationOptions { ContentRootPath = AppContext.BaseDirectory };
        var builder = WebApplication.CreateEmptyBuilder(options);
        builder.WebHost.UseKestrelCore();
        builder.Services.AddSingleton(logging);
        return builder.Build().Services;
    }

    private static void Configure(ListenOptions listen, PortOptions port)
    {
        listen.Protocols = HttpProtocols.Http1;
        if (port.Certificate is { } certificate)
        {
            listen.Protocols = HttpProtocols.Http1AndHttp2;
            listen.UseHttps(certificate.Handshake);
        }

        listen.Use(next => connection => ServeInTurnsAsync(connection, next));
    }

    private static Task ServeInTurnsAsync(ConnectionContext connection, ConnectionDelegate next)
    {
        var work = new WorkMeter(connection.Features.Get<IConnectionSocketFeature>()?.Socket);
        connection.Features.Set(work);
        connection.Transport = new YieldingPipe(connection.Transport, work);
        return ServeUnlessSilentAsync(connection, next);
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
