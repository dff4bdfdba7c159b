using System.Net;
using ArkivProxy.Configuration;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Transport.Sockets;
using Microsoft.Extensions.Options;

namespace ArkivProxy.Hosting;

/// <summary>Kestrel on one port, without ASP.NET's host and middleware, whose work on each request would buy nothing here.</summary>
internal sealed class KestrelListener(KestrelServer server) : IDisposable
{
    /// <summary>For a request's headers, and again for its body or for a socket's message.</summary>
    public static readonly TimeSpan SendTime = TimeSpan.FromSeconds(30);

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
            var address = IPAddress.TryParse(listener.Host, out var literal)
                ? literal
                : (await Dns.GetHostAddressesAsync(listener.Host)).MinBy(found => found.AddressFamily)!;
            options.Listen(address, listener.Port, Configure);
        }

        var sockets = new SocketTransportOptions
        {
            UnsafePreferInlineScheduling = true,
            Backlog = 4096,
            WaitForDataBeforeAllocatingBuffer = false,
            MaxReadBufferSize = 256 << 10,
        };
        var server = new KestrelServer(
            Options.Create(options),
            new SocketTransportFactory(Options.Create(sockets), logging),
            logging
        );
        await server.StartAsync(application, CancellationToken.None);
        return new(server);

        // Kestrel would give a connection that never says anything the long wait that suits one between two requests.
        static void Configure(ListenOptions listen)
        {
            listen.Protocols = HttpProtocols.Http1;
            listen.Use(next =>
                async connection =>
                {
                    using var silence = TimeProvider.System.CreateTimer(
                        _ => connection.Abort(),
                        null,
                        SendTime + TimeSpan.FromSeconds(2),
                        Timeout.InfiniteTimeSpan
                    );
                    connection.Features.Set(new FirstRequest(silence));
                    await next(connection);
                }
            );
        }
    }

    /// <summary>Waits for the requests in flight until <paramref name="cutOff"/> fires.</summary>
    public Task StopAsync(CancellationToken cutOff) => server.StopAsync(cutOff);

    public void Dispose() => server.Dispose();
}
