using System.Net;
using System.Net.Sockets;
using System.Text;

namespace ArkivProxy.Harness;

/// <summary>A real redis-server on loopback.</summary>
public sealed class RedisServer : IAsyncDisposable
{
    private readonly Scratch _scratch = new();
    private string[] _command = [];
    private Child? _child;

    public int Port { get; } = Loopback.FreePort();

    public string Url => $"redis://127.0.0.1:{Port}";

    /// <param name="settings">Lines of redis.conf, given the port; a later one wins.</param>
    public static async Task<RedisServer> StartAsync(Func<int, string>? settings = null, bool isSentinel = false)
    {
        var server = new RedisServer();
        List<string> lines = ["bind 127.0.0.1", $"port {server.Port}", $"dir {server._scratch.Folder}"];
        if (!isSentinel)
        {
            lines.Add("save \"\"");
        }

        lines.Add(settings?.Invoke(server.Port) ?? "");
        var file = server._scratch.Write("redis.conf", string.Join('\n', lines) + "\n");
        server._command = isSentinel ? ["redis-server", file, "--sentinel"] : ["redis-server", file];
        await server.RestartAsync();
        return server;
    }

    /// <summary>Starts it again on the same port: empty, unless it was told to SAVE.</summary>
    public async Task RestartAsync()
    {
        await StopAsync();
        _child = await new Child(_command).ListeningAsync(Port);
    }

    public async Task StopAsync()
    {
        var child = Interlocked.Exchange(ref _child, null);
        if (child is not null)
        {
            await child.DisposeAsync();
        }
    }

    public Task SignalAsync(string name) => _child!.SignalAsync(name);

    /// <summary>Gives the first piece of the raw reply.</summary>
    public async Task<string> CommandAsync(string inline)
    {
        using var client = new TcpClient();
        await client.ConnectAsync(IPAddress.Loopback, Port);
        var stream = client.GetStream();
        await stream.WriteAsync(Encoding.UTF8.GetBytes(inline + "\r\n"));

        var reply = new byte[64 << 10];
        var length = await stream.ReadAsync(reply);
        return Encoding.UTF8.GetString(reply, 0, length);
    }

    public async ValueTask DisposeAsync()
    {
        await StopAsync();
        _scratch.Dispose();
    }
}
