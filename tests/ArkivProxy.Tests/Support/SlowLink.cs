using System.Net;
using System.Net.Sockets;

namespace ArkivProxy.Tests.Support;

/// <summary>Passes TCP to a port on loopback, and holds its answers up.</summary>
internal sealed class SlowLink : IDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, Loopback.FreePort());

    public SlowLink(int target)
    {
        _listener.Start();
        _ = AcceptAsync(target);
    }

    public int Port => ((IPEndPoint)_listener.LocalEndpoint).Port;

    public TimeSpan Delay { get; set; }

    public void Dispose() => _listener.Dispose();

    private async Task AcceptAsync(int target)
    {
        while (true)
        {
            _ = PassAsync(await _listener.AcceptTcpClientAsync(), target);
        }
    }

    private async Task PassAsync(TcpClient client, int target)
    {
        using (client)
        using (var server = new TcpClient())
        {
            await server.ConnectAsync(IPAddress.Loopback, target);
            await Task.WhenAny(
                client.GetStream().CopyToAsync(server.GetStream()),
                AnswerAsync(server.GetStream(), client.GetStream())
            );
        }
    }

    private async Task AnswerAsync(Stream from, Stream to)
    {
        var buffer = new byte[64 << 10];
        while (await from.ReadAsync(buffer) is > 0 and var count)
        {
            await Task.Delay(Delay);
            await to.WriteAsync(buffer.AsMemory(0, count));
        }
    }
}
