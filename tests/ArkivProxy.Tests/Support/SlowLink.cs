using System.Net;
using System.Net.Sockets;

namespace ArkivProxy.Tests.Support;

/// <summary>Relays TCP to a port on loopback, and delays each piece of its answers.</summary>
internal sealed class SlowLink : IDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, Loopback.FreePort());

    public SlowLink(int target)
    {
        Target = target;
        _listener.Start();
        _ = AcceptAsync();
    }

    public int Port => ((IPEndPoint)_listener.LocalEndpoint).Port;

    /// <summary>The port that new connections go to.</summary>
    public int Target { get; set; }

    public TimeSpan Delay { get; set; }

    public void Dispose() => _listener.Dispose();

    private async Task AcceptAsync()
    {
        while (true)
        {
            var client = await _listener.AcceptTcpClientAsync();
            _ = PassAsync(client, Target);
        }
    }

    private async Task PassAsync(TcpClient client, int target)
    {
        using (client)
        using (var server = new TcpClient())
        {
            await server.ConnectAsync(IPAddress.Loopback, target);
            var requests = client.GetStream().CopyToAsync(server.GetStream());
            var answers = CopyLateAsync(server.GetStream(), client.GetStream());
            await Task.WhenAny(requests, answers);
        }
    }

    private async Task CopyLateAsync(Stream from, Stream to)
    {
        var buffer = new byte[64 << 10];
        while (true)
        {
            var count = await from.ReadAsync(buffer);
            if (count == 0)
            {
                return;
            }

            await Task.Delay(Delay);
            await to.WriteAsync(buffer.AsMemory(0, count));
        }
    }
}
