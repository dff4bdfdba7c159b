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
        var file = server._scratch.Write(
            "redis.conf",
            $"bind 127.0.0.1\nport {server.Port}\ndir {server._scratch.Folder}\n{(isSentinel ? "" : "save \"\"\n")}{settings?.Invoke(server.Port)}\n"
        );
        server._command = ["redis-server", file, .. isSentinel ? ["--sentinel"] : Array.Empty<string>()];
        await server.RestartAsync();
        return server;
    }

    public async Task RestartAsync()
    {
        await StopAsync();
        _child = await new Child(_command).ListeningAsync(Port);
    }

    public async Task StopAsync() => await (Interlocked.Exchange(ref _child, null)?.DisposeAsync() ?? default);

    public Task SignalAsync(string name) => _child!.SignalAsync(name);

    /// <summary>Gives the first piece of the raw reply.</summary>
    public async Task<string> CommandAsync(string inline)
    {
        using var client = new System.Net.Sockets.TcpClient();
        await client.ConnectAsync("127.0.0.1", Port);
        await client.GetStream().WriteAsync(System.Text.Encoding.UTF8.GetBytes(inline + "\r\n"));
        var reply = new byte[1 << 16];
        return System.Text.Encoding.UTF8.GetString(reply, 0, await client.GetStream().ReadAsync(reply));
    }

    public async ValueTask DisposeAsync()
    {
        await StopAsync();
        _scratch.Dispose();
    }
}
