namespace ArkivProxy.Tests.Redis;

/// <summary>A test of replicas that share a real Redis.</summary>
public abstract class RedisScenario : Scenario
{
    /// <summary>Each client's limit, unless a test changes it.</summary>
    protected const int Limit = 100;

    /// <summary>Takes that limit away.</summary>
    protected const string Unlimited = "rate_limit.base_rate";

    protected const string RedisCommands = "proxyd_redis_cache_duration_milliseconds_count";

    protected static readonly string[] Limited =
    [
        "rate_limit.use_redis = true",
        $"rate_limit.base_rate = {Limit}",
        "rate_limit.base_interval = '24h'",
        Cached,
    ];

    private const string RedisUp = "arkiv_proxy_redis_up";

    private int _clients;

    protected static string UrlOf(RedisServer redis) => $"redis.url = '{redis.Url}'";

    /// <summary>Gives the header of a client that no replica has seen.</summary>
    protected Func<int, string> NewClient()
    {
        var number = Interlocked.Increment(ref _clients);
        return _ => $"X-Forwarded-For: 2001:db8:{number:x}::1";
    }

    /// <param name="settings">Lines of redis.conf.</param>
    protected async Task<RedisServer> RedisAsync(params string[] settings) =>
        Own(await RedisServer.StartAsync(_ => string.Join('\n', settings)));

    /// <summary>Starts a primary and a replica of it, and waits until they are in step.</summary>
    protected async Task<(RedisServer Primary, RedisServer Copy)> ReplicatedRedisAsync()
    {
        var primary = await RedisAsync("repl-diskless-sync-delay 0");
        var copy = await RedisAsync($"replicaof 127.0.0.1 {primary.Port}");
        await Wait.ForAsync(async () =>
            Assert.Contains("master_link_status:up", await copy.CommandAsync("INFO replication"))
        );
        return (primary, copy);
    }

    /// <summary>Starts a proxy, and waits until it has reached Redis.</summary>
    private protected async Task<TestProxy> ReplicaAsync(params string[] changes)
    {
        var replica = await ProxyAsync([.. Limited, .. changes]);
        await replica.MetricBecomesAsync(1, RedisUp);
        return replica;
    }

    private protected Task<List<TestProxy>> ReplicasAsync(int count, params string[] changes) =>
        InTurn(count, _ => ReplicaAsync(changes));

    /// <summary>
    /// Waits until every replica gets leases from Redis, and then holds their timers. A replica counts alone once Redis is
    /// late, as it may be on a busy machine; while the timers are held it is never late.
    /// </summary>
    private protected async Task<IDisposable> WithRedisOnTimeAsync(params IReadOnlyList<TestProxy> replicas)
    {
        TimerHold? hold = null;
        await Wait.UntilAsync(async () =>
        {
            hold = new TimerHold(replicas.Select(replica => replica.Time));
            var areLeasing = await Task.WhenAll(replicas.Select(IsLeasingAsync));
            if (areLeasing.Contains(false))
            {
                hold.Dispose();
                return false;
            }

            return true;
        });
        return hold!;
    }

    /// <summary>Checks that a client who calls all replicas at once gets its limit, or nearly, and no more.</summary>
    private protected async Task AssertLimitIsSharedAsync(List<TestProxy> replicas)
    {
        using var onTime = await WithRedisOnTimeAsync(replicas);
        var client = NewClient();

        var admitted = await Together(8, lane => replicas[lane % replicas.Count].AdmittedAsync(30, client));

        Assert.InRange(admitted.Sum(), Limit * 9 / 10, Limit);
    }

    /// <summary>
    /// Waits until an answer that one replica fetched is a hit on the other, and gives that read. It takes several reads,
    /// as each replica must first learn its chain, and answers are written in the background.
    /// </summary>
    private protected async Task<string> AnswerIsSharedAsync(TestProxy writer, TestProxy reader)
    {
        var read = "";
        HttpReply? fetched = null;
        HttpReply? shared = null;
        await Wait.UntilAsync(async () =>
        {
            var client = NewClient()(0);
            read = Envelope("eth_call", FreshCall(), "0x5");
            var written = await writer.MetricAsync(RedisCommands, "SETEX");
            fetched = await writer.PostAsync(read, client);
            if (await writer.MetricAsync(RedisCommands, "SETEX") == written)
            {
                return false;
            }

            shared = await reader.PostAsync(read, client);
            return shared.Headers["X-Proxyd-Cache-Status"] == "HIT";
        });
        Assert.Equal(fetched!.Text, shared!.Text);
        return read;
    }

    /// <summary>A new client's call needs a lease, so it shows up a connection that has died unnoticed.</summary>
    private async Task<bool> IsLeasingAsync(TestProxy replica)
    {
        await replica.AdmittedAsync(1, NewClient());
        return await replica.MetricAsync(RedisUp) == 1;
    }
}
