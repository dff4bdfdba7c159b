namespace ArkivProxy.Soak;

/// <summary>What happens to the replicas themselves, one thing after another: keys, reloads, and Redis's troubles.</summary>
/// <param name="chain">Where the effects are tried, and counted.</param>
internal sealed class Operator(IReadOnlyList<Replica> replicas, SoakChain chain, RedisPair redis)
{
    private static readonly TimeSpan Rest = TimeSpan.FromSeconds(3);

    private int _configVersion;
    private int _keys;

    public async Task ActAsync(int turn)
    {
        Func<Task>[] acts =
        [
            IssueAndRevokeKeyAsync,
            FailRedisOverAsync,
            IssueAndRevokeKeyAsync,
            ReloadAsync,
            CrashRedisAsync,
        ];
        await Task.Delay(Rest);
        await acts[turn % acts.Length]();
    }

    /// <summary>A key that one replica makes must work on the other, and stop working there once revoked.</summary>
    private async Task IssueAndRevokeKeyAsync()
    {
        chain.History.Count("Key");
        _keys++;
        var issuer = replicas[_keys % 2];
        var other = replicas[1 - _keys % 2];
        var alias = $"customer{_keys}";

        var issued = await issuer.AdministerAsync(HttpMethod.Post, "/keys", new { alias, plan = Replica.Plan });
        var key = (string)issued.Json["key"]!;
        var client = other.ClientOf(chain, key);
        await Wait.UntilAsync(async () => (await client.SendAsync("eth_chainId")).Status == 200, "a new key works");
        using var socket = await SocketClient.OpenAsync(other.SocketUrlOf(chain, key));
        await socket.SubscribeAsync("newHeads");

        await issuer.AdministerAsync(HttpMethod.Delete, $"/keys/{alias}");
        await Wait.UntilAsync(
            async () => (await client.SendAsync("eth_chainId")).Status == 401,
            "a revoked key is refused"
        );
        await Wait.UntilAsync(() => socket.Closed.IsCompleted, "a revoked key's socket closes");
    }

    /// <summary>One replica is told by a signal, and the other finds the change by itself.</summary>
    private Task ReloadAsync()
    {
        chain.History.Count("Reload");
        _configVersion++;
        foreach (var replica in replicas)
        {
            replica.WriteConfig(_configVersion);
        }

        return replicas[0].Process.SignalAsync("HUP");
    }

    private async Task FailRedisOverAsync()
    {
        chain.History.Count("RedisFailover");
        await redis.FailOverAsync();
        await Wait.ForAsync(ShareFilterAsync);
    }

    private async Task CrashRedisAsync()
    {
        chain.History.Count("RedisCrash");
        await redis.CrashAsync();
        await Wait.ForAsync(ShareFilterAsync);
    }

    /// <summary>Fails unless both replicas are using Redis.</summary>
    private async Task ShareFilterAsync()
    {
        var maker = replicas[0].ClientOf(chain);
        var filter = await maker.CallAsync("eth_newBlockFilter");
        try
        {
            await replicas[1].ClientOf(chain).CallAsync("eth_getFilterChanges", filter);
        }
        finally
        {
            await maker.CallAsync("eth_uninstallFilter", filter);
        }
    }
}
