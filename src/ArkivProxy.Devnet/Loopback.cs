using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.AspNetCore.Server.Kestrel.Https;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace ArkivProxy.Devnet;

/// <summary>Small web servers that listen on loopback only, and leave signals to the process that hosts them.</summary>
public static class Loopback
{
    // Below the range that outgoing connections draw from, so that a port stays free while its node is down.
    private const int FirstPort = 10_000;
    private const int PortCount = 22_000;

    private static int s_lastPort = Random.Shared.Next(PortCount);

    public static int FreePort()
    {
        while (true)
        {
            var port = FirstPort + Interlocked.Increment(ref s_lastPort) % PortCount;
            using var probe = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
            try
            {
                probe.Bind(new IPEndPoint(IPAddress.Loopback, port));
                return port;
            }
            catch (SocketException)
            {
                // Taken; the next may not be.
            }
        }
    }

    public static WebApplication Create(int port, Action<HttpsConnectionAdapterOptions>? https = null)
    {
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.Services.AddSingleton<IHostLifetime, NoLifetime>();
        builder
            .WebHost.UseKestrelCore()
            .UseKestrelHttpsConfiguration()
            .UseSockets(sockets => sockets.Backlog = 4096)
            .ConfigureKestrel(kestrel => kestrel.Listen(IPAddress.Loopback, port, UseTlsIfAsked));
        return builder.Build();

        void UseTlsIfAsked(ListenOptions listen)
        {
            if (https is not null)
            {
                listen.UseHttps(https);
            }
        }
    }

    /// <summary>Stops a server at once, and cuts its connections.</summary>
    public static async Task KillAsync(WebApplication app)
    {
        await app.StopAsync(new CancellationToken(canceled: true));
        await app.DisposeAsync();
    }

    private sealed class NoLifetime : IHostLifetime
    {
        public Task WaitForStartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
