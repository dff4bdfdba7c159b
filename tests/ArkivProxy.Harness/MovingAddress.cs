using System.Net;
using System.Net.Sockets;

namespace ArkivProxy.Harness;

/// <summary>
/// A loopback port whose new connections go to <see cref="TargetPort"/> while its open ones stay where they are, as
/// with a DNS name or a Kubernetes Service.
/// </summary>
public sealed class MovingAddress : IDisposable
{
    private readonly TcpListener _listener;

    public MovingAddress(int targetPort)
    {
        TargetPort = targetPort;
        _listener = new TcpListener(IPAddress.Loopback, Port);
        _listener.Start();
        _ = AcceptAsync();
    }

    public int Port { get; } = Loopback.FreePort();

    public int TargetPort { get; set; }

    public void Dispose() => _listener.Dispose();

    private async Task AcceptAsync()
    {
        try
        {
            while (true)
            {
                _ = RelayAsync(await _listener.AcceptTcpClientAsync());
            }
        }
        catch (Exception error) when (error is SocketException or InvalidOperationException)
        {
            // The listener was disposed.
        }
    }

    private async Task RelayAsync(TcpClient accepted)
    {
        using var client = accepted;
        using var server = new TcpClient { NoDelay = true };
        client.NoDelay = true;
        try
        {
            await server.ConnectAsync(IPAddress.Loopback, TargetPort);
        }
        catch (SocketException)
        {
            return;
        }

        var near = client.GetStream();
        var far = server.GetStream();
        await Task.WhenAny(near.CopyToAsync(far), far.CopyToAsync(near));
    }
}
