namespace ArkivProxy.Soak;

/// <summary>A Redis primary and its replica behind one address, as a managed Redis has.</summary>
internal sealed class RedisPair : IAsyncDisposable
{
    private readonly MovingAddress _address;
    private RedisServer _primary;
    private RedisServer _standby;

    private RedisPair(RedisServer primary, RedisServer standby)
    {
        _primary = primary;
        _standby = standby;
        _address = new MovingAddress(primary.Port);
    }

    public string Url => $"redis://127.0.0.1:{_address.Port}";

    public static async Task<RedisPair> StartAsync()
    {
        var pair = new RedisPair(await RedisServer.StartAsync(Settings), await RedisServer.StartAsync(Settings));
        await pair.ReplicateAsync();
        return pair;

        // No snapshot reaches the disk, so a restart loses everything.
        static string Settings(int port) =>
            "repl-diskless-sync yes\nrepl-diskless-sync-delay 0\nrepl-diskless-load swapdb";
    }

    /// <summary>The two change places. Open connections stay with the old primary, which now refuses their writes.</summary>
    public async Task FailOverAsync()
    {
        await Wait.UntilAsync(StandbyIsInSyncAsync);
        var promoted = _standby;
        _standby = _primary;
        _primary = promoted;
        await promoted.CommandAsync("REPLICAOF NO ONE");
        _address.TargetPort = promoted.Port;
        await ReplicateAsync();
    }

    /// <summary>The primary hangs for a moment, and comes back empty.</summary>
    public async Task CrashAsync()
    {
        await _primary.SignalAsync("STOP");
        await Task.Delay(700);
        await _primary.RestartAsync();
    }

    public async ValueTask DisposeAsync()
    {
        _address.Dispose();
        await _primary.DisposeAsync();
        await _standby.DisposeAsync();
    }

    private Task<string> ReplicateAsync() => _standby.CommandAsync($"REPLICAOF 127.0.0.1 {_primary.Port}");

    private async Task<bool> StandbyIsInSyncAsync() =>
        (await _standby.CommandAsync("INFO replication")).Contains("master_link_status:up", StringComparison.Ordinal);
}
