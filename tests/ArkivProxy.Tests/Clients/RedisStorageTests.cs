namespace ArkivProxy.Tests.Clients;

public sealed class RedisStorageTests : ServiceScenario
{
    private const string Records = "arkiv:state:v1:{state}:records";
    private const string Order = "arkiv:state:v1:{state}:order";

    [Fact]
    public async Task A_key_is_made_changed_and_revoked_on_every_replica_and_its_sockets_close()
    {
        var redis = Own(await RedisServer.StartAsync());
        var (_, api) = await ReplicaAsync(redis);
        var (other, _) = await ReplicaAsync(redis);

        var key = await api.AddKeyAsync("bob");
        await BecomesAsync(other, key, 200);

        await api.SendAsync("PATCH", "/keys/bob", new { plan = "free" });
        await Wait.UntilAsync(async () => await RemainingAsync(other, key) == "100");

        var socket = Own(await SocketClient.OpenAsync($"{other.Setup.WsUrl}/{key}"));
        await api.RevokeAsync("bob");
        await Wait.UntilAsync(() => socket.Closed.IsCompleted);
        Assert.Equal(401, await StatusAsync(other, key));
    }

    [Fact]
    public async Task Of_two_replicas_that_make_one_alias_at_once_only_one_succeeds()
    {
        var redis = Own(await RedisServer.StartAsync());
        var replicas = await InTurn(2, _ => ReplicaAsync(redis));

        var replies = await Together(40, index =>
            replicas[index % 2].Api.SendAsync("POST", "/keys", new { alias = $"{index / 2}" })
        );

        var made = replies.Where(reply => reply.Status == 201).Select(reply => (string?)reply.Json["alias"]).ToList();
        Assert.NotEmpty(made);
        Assert.Distinct(made);
    }

    [Fact]
    public async Task Replicas_never_pass_a_quota_and_refuse_only_near_it()
    {
        var redis = Own(await RedisServer.StartAsync());
        var replicas = await InTurn(3, _ => ReplicaAsync(redis, "redis.fallback_to_memory = false"));
        var key = await replicas[0].Api.AddKeyAsync("bob");
        await Task.WhenAll(replicas.Select(replica => BecomesAsync(replica.Proxy, key, 200)));

        var served = await Together(6, lane => ServedUntilSpentAsync(replicas[lane % 2].Proxy, key));

        Assert.InRange(served.Sum(), 85, 100);
        await Wait.UntilAsync(async () => (await replicas[2].Api.UsageAsync("bob")).Month == 10 * served.Sum());
    }

    [Fact]
    public async Task A_replica_that_stops_leaves_its_usage_and_gives_back_its_lease()
    {
        var redis = Own(await RedisServer.StartAsync());
        const string Larger = "rate_limit.keys.alice.units_per_month = 400";
        var (first, _) = await ReplicaAsync(redis, Larger);
        await ServedAsync(first, Alice, 3);
        await first.DisposeAsync();

        var (second, _) = await ReplicaAsync(redis, Larger, "redis.fallback_to_memory = false");

        Assert.Equal(37, await ServedUntilSpentAsync(second, Alice));
    }

    [Fact]
    public async Task Through_an_outage_keys_work_and_changes_are_refused()
    {
        var redis = Own(await RedisServer.StartAsync());
        var (proxy, api) = await ReplicaAsync(redis);
        var key = await api.AddKeyAsync("bob", "free");
        await ServedAsync(proxy, key, 4);

        await redis.StopAsync();
        await RedisIsAsync(proxy, isUp: false);

        Assert.Equal(503, (await api.SendAsync("DELETE", "/keys/bob")).Status);
        Assert.Equal(503, (await api.SendAsync("POST", "/keys", new { alias = "carol" })).Status);
        Assert.Equal(503, (await api.SendAsync("PUT", "/backends/a/drain")).Status);
        Assert.Equal(6, await ServedAsync(proxy, key, 8));
        Assert.Equal(0, await proxy.MetricAsync("arkiv_proxy_state_writable"));
    }

    [Fact]
    public async Task A_replica_that_starts_in_an_outage_lets_nobody_in_and_is_not_ready_until_it_has_the_keys()
    {
        var redis = Own(await RedisServer.StartAsync());
        var (_, api) = await ReplicaAsync(redis);
        var key = await api.AddKeyAsync("bob");
        await redis.StopAsync();

        string[] settings = [$"redis.url = '{redis.Url}'", "rate_limit.plans.pro.units_per_month = 1000"];
        var late = await StartAsync(setup => setup.Toml(Fleet.Nodes, settings), untilReady: false);

        Assert.Equal(401, await StatusAsync(late, "stranger"));
        Assert.Equal("the keys have not been read from Redis", (await late.GetAsync("/readyz")).Text);

        await redis.RestartAsync();
        await late.ReadyAsync();
        await BecomesAsync(late, key, 200);
    }

    [Theory]
    [InlineData("FLUSHALL")]
    [InlineData($"DEL {Records}")]
    [InlineData($"DEL {Order}")]
    [InlineData($"HDEL {Records} key:kept")]
    public async Task What_Redis_loses_is_put_back_and_no_revoked_key_with_it(string loss)
    {
        var redis = Own(await RedisServer.StartAsync());
        var (_, api) = await ReplicaAsync(redis);
        var kept = await api.AddKeyAsync("kept");
        var revoked = await api.AddKeyAsync("revoked");
        await api.RevokeAsync("revoked");

        await redis.CommandAsync(loss);
        var (late, _) = await ReplicaAsync(redis);

        await BecomesAsync(late, kept, 200);
        Assert.Equal(401, await StatusAsync(late, revoked));
    }

    [Fact]
    public async Task A_Redis_that_comes_back_from_an_old_snapshot_revives_no_key()
    {
        var redis = Own(await RedisServer.StartAsync());
        var (first, api) = await ReplicaAsync(redis);
        var key = await api.AddKeyAsync("bob");
        await redis.CommandAsync("SAVE");
        await api.RevokeAsync("bob");

        await redis.RestartAsync();
        await Wait.ForAsync(async () => Assert.Contains("revoked:", await redis.CommandAsync($"HKEYS {Records}")));
        var (late, _) = await ReplicaAsync(redis);

        Assert.Equal(401, await StatusAsync(first, key));
        Assert.Equal(401, await StatusAsync(late, key));
    }

    [Fact]
    public async Task Usage_is_put_back_once_with_that_of_replicas_that_are_gone()
    {
        var redis = Own(await RedisServer.StartAsync());
        var replicas = await InTurn(3, _ => ReplicaAsync(redis));
        await ServedAsync(replicas[0].Proxy, Alice, 1);
        await replicas[0].Proxy.DisposeAsync();
        await ServedAsync(replicas[1].Proxy, Alice, 2);
        await ServedAsync(replicas[2].Proxy, Alice, 3);
        await Wait.UntilAsync(async () => await RemainingAsync(replicas[1].Proxy, Alice) == "40");

        await redis.CommandAsync("FLUSHALL");

        // A field for each of the two replicas, and one for the rest.
        await Wait.UntilAsync(async () => await redis.CommandAsync("HLEN arkiv:usage:v1:key:alice") == ":3\r\n");
        var (_, api) = await ReplicaAsync(redis);
        await Wait.UntilAsync(async () => await api.UsageAsync("alice") == (60, 60));
    }

    [Fact]
    public async Task Keys_and_their_usage_never_expire_and_an_addresss_usage_does()
    {
        var redis = Own(await RedisServer.StartAsync());
        var (proxy, api) = await ReplicaAsync(redis, "rate_limit.units_per_day = 100");
        await ServedAsync(proxy, await api.AddKeyAsync("bob"), 1);
        await proxy.PostAsync(Costly);

        await Wait.ForAsync(async () =>
            Assert.Equal(":-1\r\n", await redis.CommandAsync("TTL arkiv:usage:v1:key:bob"))
        );
        await Wait.ForAsync(async () =>
            Assert.Matches(@"^:\d", await redis.CommandAsync("TTL arkiv:usage:v1:v4:7f000001"))
        );
        Assert.Equal(":-1\r\n", await redis.CommandAsync($"TTL {Records}"));
    }

    [Fact]
    public async Task A_hundred_thousand_keys_are_restored_shared_and_not_read_again()
    {
        const int Count = 100_000;
        var redis = Own(await RedisServer.StartAsync());
        var (_, api) = await ReplicaAsync(redis);
        var records = Enumerable
            .Range(0, Count)
            .Select(index => new
            {
                kind = "key",
                name = $"user{index}",
                version = 1,
                key = new
                {
                    hash = ArkivProxy.Clients.ApiKey.HashOf($"secret{index}").ToString(),
                    created = DateTimeOffset.UnixEpoch,
                },
            });
        await Wait.UntilAsync(async () =>
            (await api.SendAsync("POST", "/restore", new { format = 1, records })).Status == 200
        );

        var (other, _) = await ReplicaAsync(redis);
        await Wait.UntilAsync(async () => await other.MetricAsync("arkiv_proxy_keys", "admin") == Count);
        await InTurn(20, index => StatusAsync(other, $"secret{index}"));
        Assert.DoesNotContain("user1", (await other.Admin.GetAsync("/metrics")).Text);

        // A change reads Redis first, so after this one the first replica has read its own restore back.
        await Wait.ForAsync(() => api.RevokeAsync("user6"));
        await BecomesAsync(other, "secret6", 401);

        await redis.CommandAsync("CONFIG RESETSTAT");
        await Wait.ForAsync(() => api.RevokeAsync("user7"));
        await BecomesAsync(other, "secret7", 401);
        Assert.DoesNotMatch(@"cmdstat_hget:calls=\d{3}", await redis.CommandAsync("INFO commandstats"));
    }

    [Fact]
    public async Task A_drain_holds_on_every_replica()
    {
        var redis = Own(await RedisServer.StartAsync());
        var (_, api) = await ReplicaAsync(redis);
        var (other, otherApi) = await ReplicaAsync(redis);

        await api.SendAsync("PUT", "/backends/a/drain");
        await other.GivesReasonAsync("a", "drain");
        Assert.Equal("bc", await ServingAsync(other));

        await otherApi.SendAsync("DELETE", "/backends/a/drain");
        Assert.Equal("abc", await ServingAsync(other));
    }

    [Fact]
    public async Task Emptying_the_cache_reaches_every_replica_and_only_its_own_keys_in_Redis()
    {
        var redis = Own(await RedisServer.StartAsync());
        const string Namespace = "redis.namespace = 'n[s]'";
        var (_, api) = await ReplicaAsync(redis, Cached, Namespace);
        var (other, _) = await ReplicaAsync(redis, Cached, Namespace);
        await redis.CommandAsync("SET ns:arkiv:cache:v1:theirs 1");
        var read = "";
        await Wait.UntilAsync(async () =>
        {
            read = Envelope("eth_call", FreshCall(), "0x5");
            await other.PostAsync(read);
            return await other.MetricAsync("proxyd_redis_cache_duration_milliseconds_count", "SETEX") > 0;
        });

        await Wait.ForAsync(async () =>
        {
            await api.SendAsync("DELETE", "/cache");
            Assert.StartsWith("*1\r\n", await redis.CommandAsync("KEYS *:cache:*"));
        });

        await Wait.UntilAsync(async () => (await other.PostAsync(read)).Headers["X-Proxyd-Cache-Status"] == "MISS");
        Assert.Equal(":1\r\n", await redis.CommandAsync("EXISTS ns:arkiv:cache:v1:theirs"));
    }

    [Fact]
    public async Task A_replica_that_stops_during_an_outage_says_that_usage_is_lost()
    {
        var redis = Own(await RedisServer.StartAsync());
        var (proxy, _) = await ReplicaAsync(redis);
        await redis.StopAsync();
        await ServedAsync(proxy, Alice, 1);

        await proxy.DisposeAsync();

        await proxy.LogsAsync("Redis is away, so the latest usage is lost; clients affected: 1");
    }

    [Fact]
    public async Task A_call_that_cannot_be_counted_is_told_when_to_try_again()
    {
        var redis = Own(await RedisServer.StartAsync());
        var (proxy, _) = await ReplicaAsync(redis, "redis.fallback_to_memory = false");
        await redis.StopAsync();

        var reply = await AskAsync(proxy, Alice, Costly);

        Assert.Equal((-32016, 429), reply.Error);
        Assert.Equal("1", reply.Headers["Retry-After"]);
    }

    [Fact]
    public async Task Redis_stays_in_use_if_a_reload_replaces_it_with_a_file_that_cannot_be_opened()
    {
        const string ShortRequests = "server.timeout_seconds = 1";
        var redis = Own(await RedisServer.StartAsync());
        var (proxy, api) = await ReplicaAsync(redis, ShortRequests);

        await ReloadAsync(proxy, api, ShortRequests, $"server.state_file = '{NewStateFile().Path}/no/such/folder'");

        await proxy.LogsAsync("it cannot be opened");
        await RedisIsAsync(proxy, isUp: true);
        await Wait.ForAsync(() => api.AddKeyAsync("bob"));
        Assert.Contains("key:bob", await redis.CommandAsync($"HKEYS {Records}"));
    }

    [Fact]
    public async Task A_replica_that_has_not_read_the_keys_makes_no_backup_and_knows_a_sockets_key_once_it_has()
    {
        var redis = Own(await RedisServer.StartAsync());
        var (_, api) = await ReplicaAsync(redis);
        var key = await api.AddKeyAsync("bob");
        await redis.CommandAsync("SAVE");
        await redis.StopAsync();
        var (late, lateApi) = await ManagedAsync($"redis.url = '{redis.Url}'", "rate_limit.methods = ['eth_chainId']");
        var socket = Own(await SocketClient.OpenAsync(late.Setup.WsUrl, $"X-Api-Key: {key}"));
        Assert.Equal(503, (await lateApi.SendAsync("GET", "/backup")).Status);

        await redis.RestartAsync();

        await Wait.ForAsync(async () => Assert.NotNull(await socket.CallAsync("eth_gasPrice")));
    }

    private static Task BecomesAsync(TestProxy proxy, string key, int status) =>
        Wait.ForAsync(async () => Assert.Equal(status, await StatusAsync(proxy, key)));

    /// <summary>A call that is refused because Redis was late is not served, and does not end the count.</summary>
    private static async Task<int> ServedUntilSpentAsync(TestProxy proxy, string key)
    {
        var served = 0;
        await Wait.UntilAsync(async () =>
        {
            var reply = await AskAsync(proxy, key, Costly);
            served += reply.Status == 200 ? 1 : 0;
            return reply.Status == 402;
        });
        return served;
    }
}
