using ArkivProxy.Tests.Redis;

namespace ArkivProxy.Tests.Subscriptions;

/// <summary>Filters that replicas share.</summary>
public sealed class FilterStoreTests : RedisScenario
{
    [Fact]
    public async Task Any_replica_serves_a_log_filter_and_each_change_once()
    {
        var replicas = await ReplicasAsync(2, [UrlOf(await RedisAsync()), Unlimited, .. Pushes()]);
        var filter = await SharedFilterAsync(replicas, "eth_newFilter", new { address = Block.Token });

        var polls = await InTurn(4, async turn =>
        {
            var replica = replicas[turn % 2];
            await replica.ReachesAsync(Fleet.Mine());
            using var onTime = await WithRedisOnTimeAsync(replica);
            return await replica.FilterChangesAsync(filter);
        });

        Assert.Equal(Range(101, 104), Numbers(polls.SelectMany(changes => changes)));
    }

    [Fact]
    public async Task Any_replica_serves_a_filter_of_pending_transactions_and_each_once()
    {
        Fleet.ForEachNode(node => node.Gossip = Fleet.Nodes);
        var replicas = await ReplicasAsync(2, [UrlOf(await RedisAsync()), Unlimited, .. Pushes()]);
        var filter = await SharedFilterAsync(replicas, "eth_newPendingTransactionFilter");
        var sender = new Signer("sender");

        // The first is sent before the second replica knows of the filter; both replicas hear of the others.
        foreach (var nonce in Range(0, 3))
        {
            var hash = await replicas[0].TextAsync("eth_sendRawTransaction", sender.Sign(nonce));

            var changes = new JsonArray();
            await Wait.ForAsync(async () =>
            {
                changes = await ChangesAtAsync(replicas[1]);
                Assert.NotEmpty(changes);
            });
            Assert.Equal(hash, (string?)Assert.Single(changes));
            Assert.Empty(await ChangesAtAsync(replicas[0]));
        }

        async Task<JsonArray> ChangesAtAsync(TestProxy replica)
        {
            using var onTime = await WithRedisOnTimeAsync(replica);
            return await replica.FilterChangesAsync(filter);
        }
    }

    [Fact]
    public async Task A_filter_that_is_uninstalled_at_one_replica_ends_and_frees_its_place_at_the_other()
    {
        var replicas = await ReplicasAsync(2, UrlOf(await RedisAsync()), Unlimited, "server.max_filters = 1");
        using var onTime = await WithRedisOnTimeAsync(replicas);
        var filter = await replicas[0].CallAsync("eth_newBlockFilter");

        Assert.True((bool)(await replicas[1].CallAsync("eth_uninstallFilter", filter))!);

        Assert.NotNull(await replicas[0].CallAsync("eth_newBlockFilter"));
        Assert.Equal("filter not found", await replicas[0].MessageAsync("eth_getFilterChanges", filter));
    }

    [Fact]
    public async Task What_befell_filters_while_Redis_was_away_is_shared_when_it_returns()
    {
        var redis = await RedisAsync();
        var replicas = await ReplicasAsync(2, UrlOf(redis), Unlimited);
        var polled = await SharedFilterAsync(replicas, "eth_newBlockFilter");
        var ended = await SharedFilterAsync(replicas, "eth_newBlockFilter");
        await replicas[1].SendAsync("eth_getFilterChanges", ended);

        await redis.StopAsync();
        var tip = Fleet.Mine();
        await Task.WhenAll(replicas.Select(replica => replica.ReachesAsync(tip)));
        Assert.Single(await replicas[0].FilterChangesAsync(polled));
        await replicas[0].CallAsync("eth_uninstallFilter", ended);
        await redis.RestartAsync();

        Assert.Empty(await ChangesOnceKnownAsync(replicas[1], polled));
        await Wait.ForAsync(async () =>
            Assert.Equal("filter not found", await replicas[1].MessageAsync("eth_getFilterChanges", ended))
        );
    }

    [Fact]
    public async Task A_replica_that_has_not_seen_a_reorg_does_not_take_a_filter_back_through_it()
    {
        var redis = await RedisAsync();
        var quick = await ReplicaAsync(UrlOf(redis), Unlimited);
        var slow = await ReplicaAsync(UrlOf(redis), Unlimited, RarePolls, LongWait);
        await quick.ReachesAsync(Fleet.Adopt(Fleet.Fork(1, 1)));

        var filter = await quick.CallAsync("eth_newBlockFilter");

        Assert.Empty(await ChangesOnceKnownAsync(slow, filter));
    }

    [Fact]
    public async Task A_batch_of_filters_beyond_the_cap_does_not_flood_Redis()
    {
        const int Cap = 50;
        var redis = await RedisAsync();
        var replica = await ReplicaAsync(UrlOf(redis), Unlimited, $"server.max_filters = {Cap}");
        var batch = Range(1, Cap).Select(id => Envelope(id, "eth_newBlockFilter")).ToList();
        using var onTime = await WithRedisOnTimeAsync(replica);
        await replica.BatchAsync(batch);
        await redis.SignalAsync("STOP");

        var refusals = replica.BatchAsync(batch);
        await replica.MetricAsync("arkiv_proxy_filters");
        await redis.SignalAsync("CONT");

        Assert.All(await refusals, answer => Assert.NotNull(answer!["error"]));
        Assert.DoesNotMatch(@"cmdstat_hmget:calls=\d{4}", await redis.CommandAsync("INFO commandstats"));
    }

    [Fact]
    public async Task Pending_transactions_in_Redis_are_bounded_in_bytes_and_end_with_their_filter()
    {
        var redis = await RedisAsync();
        var replica = await ReplicaAsync([UrlOf(redis), Unlimited, Main + "backends = ['a']", .. Pushes()]);
        await InTurn(40, _ => replica.CallAsync("eth_newBlockFilter"));
        var filter = await replica.TextAsync("eth_newPendingTransactionFilter", true);
        var list = $"arkiv:filter:v1:{{{filter}}}:pending";

        // Among so many filters of one client, each has room for 1 MiB.
        foreach (var number in Range(1, 8))
        {
            var hash = Digest($"{number}");
            A.Announce(
                "newPendingTransactions",
                new JsonObject { ["hash"] = hash, ["input"] = new string('a', 300_000) }
            );
            await Wait.ForAsync(async () => Assert.Contains(hash, await redis.CommandAsync($"LINDEX {list} -1")));
        }

        Assert.Equal(":3\r\n", await redis.CommandAsync($"LLEN {list}"));
        await replica.CallAsync("eth_uninstallFilter", filter);
        await Wait.ForAsync(async () => Assert.Equal(":0\r\n", await redis.CommandAsync($"EXISTS {list}")));
    }

    /// <summary>The changes in the first poll that the replica answers without an error.</summary>
    private static async Task<JsonArray> ChangesOnceKnownAsync(TestProxy replica, JsonNode? filter)
    {
        var changes = new JsonArray();
        await Wait.ForAsync(async () => changes = await replica.FilterChangesAsync(filter));
        return changes;
    }

    /// <summary>Makes a filter at the first replica, which has stored it in Redis when this ends.</summary>
    private async Task<JsonNode?> SharedFilterAsync(List<TestProxy> replicas, string method, params object[] parameters)
    {
        using var onTime = await WithRedisOnTimeAsync(replicas);
        return await replicas[0].CallAsync(method, parameters);
    }
}
