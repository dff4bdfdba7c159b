using System.Net;
using System.Net.Sockets;
using System.Text;

namespace ArkivProxy.Tests.Support;

/// <summary>A client that does what HTTP libraries will not: it stops halfway through a request, or never reads.</summary>
internal sealed class RawConnection : IDisposable
{
    /// <summary>So small that the proxy soon has to wait for a client that does not read.</summary>
    private const int ReceiveBufferBytes = 4096;

    private readonly Socket _socket = new(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp)
    {
        ReceiveBufferSize = ReceiveBufferBytes,
    };

    /// <param name="from">Another loopback address to connect from.</param>
    public static async Task<RawConnection> OpenAsync(int port, string from = "127.0.0.1")
    {
        var connection = new RawConnection();
        connection._socket.Bind(new IPEndPoint(IPAddress.Parse(from), 0));
        await connection._socket.ConnectAsync(IPAddress.Loopback, port);
        return connection;
    }

    /// <summary>The start of a POST, up to its body.</summary>
    /// <param name="header">As <c>Name: value</c>.</param>
    public static string PostHeaders(int length, string header) =>
        $"POST / HTTP/1.1\r\nHost: proxy\r\n{header}\r\nContent-Length: {length}\r\n\r\n";

    public async Task SendAsync(string text) => await _socket.SendAsync(Encoding.UTF8.GetBytes(text));

    /// <summary>What comes next; empty once the proxy has closed the connection.</summary>
    public async Task<string> ReceiveAsync()
    {
        var bytes = new byte[ReceiveBufferBytes];
        try
        {
            var length = await _socket.ReceiveAsync(bytes).WaitAsync(TimeSpan.FromMinutes(1));
            return Encoding.UTF8.GetString(bytes, 0, length);
        }
        catch (SocketException)
        {
            return "";
        }
    }

    /// <summary>Whether the proxy answers a health check on it, rather than closing it.</summary>
    public async Task<bool> IsServedAsync()
    {
        try
        {
            await SendAsync("GET /healthz HTTP/1.1\r\nHost: proxy\r\n\r\n");
        }
        catch (SocketException)
        {
            return false;
        }

        return (await ReceiveAsync()).StartsWith("HTTP/1.1 200", StringComparison.Ordinal);
    }

    public void Dispose() => _socket.Dispose();
}
