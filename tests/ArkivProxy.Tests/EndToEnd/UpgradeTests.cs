using ArkivProxy.Tests.Arkiv;

namespace ArkivProxy.Tests.EndToEnd;

/// <summary>
/// A rolling upgrade, and its rollback: a replica of the last release and one of this build share Redis, and a client
/// goes from one to the other. <c>scripts/test-upgrade</c> provides the release and runs these.
/// </summary>
[Trait(Needs.Name, Needs.Release)]
public sealed class UpgradeTests : EntityScenario
{
    private const string ReleaseVariable = "RELEASED_PROXY";

    public static TheoryData<bool> BothWays => [true, false];

    [Theory]
    [MemberData(nameof(BothWays))]
    public async Task Filters_give_each_change_once_whichever_replica_is_polled(bool startsAtRelease)
    {
        var replicas = await ReplicasAsync(startsAtRelease);
        var logFilter = await replicas[0].CallAsync("eth_newFilter", new { address = Block.Token });
        var blockFilter = await replicas[0].CallAsync("eth_newBlockFilter");

        for (var turn = 1; turn <= 4; turn++)
        {
            var replica = replicas[turn % 2];
            var block = Fleet.Mine();
            await replica.ReachesAsync(block);

            Assert.Equal([block.Number], Numbers(await replica.FilterChangesAsync(logFilter)));
            Assert.Equal(block.Hash, (string?)Assert.Single(await replica.FilterChangesAsync(blockFilter)));
        }
    }

    [Theory]
    [MemberData(nameof(BothWays))]
    public async Task A_log_that_one_replica_gave_is_taken_back_by_the_other_after_a_reorg(bool startsAtRelease)
    {
        var replicas = await ReplicasAsync(startsAtRelease);
        var filter = await replicas[0].CallAsync("eth_newFilter", new { address = Block.Token });
        await AllReachAsync(replicas, Fleet.Mine());
        await replicas[0].FilterChangesAsync(filter);

        await AllReachAsync(replicas, Fleet.Reorg(1));

        var changes = await replicas[1].FilterChangesAsync(filter);
        Assert.Equal([101, 101, 102], Numbers(changes));
        Assert.Equal([true, false, false], changes.Select(log => (bool)log!["removed"]!));
    }

    [Theory]
    [MemberData(nameof(BothWays))]
    public async Task A_filter_that_is_uninstalled_at_the_other_replica_ends(bool startsAtRelease)
    {
        var replicas = await ReplicasAsync(startsAtRelease);
        var filter = await replicas[0].CallAsync("eth_newBlockFilter");

        Assert.True((bool)(await replicas[1].CallAsync("eth_uninstallFilter", filter))!);

        Assert.Equal("filter not found", await replicas[0].MessageAsync("eth_getFilterChanges", filter));
    }

    [Theory]
    [InlineData(true, StoreDialect.G2)]
    [InlineData(false, StoreDialect.G3)]
    [InlineData(true, StoreDialect.R1)]
    public async Task A_walk_goes_on_with_the_other_replicas_cursor(bool startsAtRelease, StoreDialect dialect)
    {
        const int PageSize = 6;
        UseDialect(dialect);
        var replicas = await ReplicasAsync(startsAtRelease, Mapped);
        await Task.WhenAll(replicas.Select(replica => KnowsDialectAsync(replica, dialect)));
        var keys = new List<string>();
        string? cursor = null;

        for (var page = 0; page == 0 || cursor is not null; page++)
        {
            object options =
                dialect == StoreDialect.R1
                    ? new { limit = PageSize, cursor }
                    : new { resultsPerPage = PageSize, cursor };
            var result = await replicas[page % 2].CallAsync("arkiv_query", NotesQuery, options);
            keys.AddRange(KeysOf(result));
            cursor = (string?)result!["cursor"];

            AddEverywhere(StoredEntity.Note($"late {page}", Fleet.Tip.Number + 1));
            await AllReachAsync(replicas, Fleet.Mine());
        }

        var inOrder = dialect == StoreDialect.G2 ? Notes : Enumerable.Reverse(Notes);
        Assert.Equal(inOrder.Select(note => note.Key), keys);
    }

    [Theory]
    [InlineData(true, "X-Forwarded-For: 203.0.113.1", "eth_blockNumber", 100)]
    [InlineData(false, "X-Forwarded-For: 2001:db8::1", "eth_blockNumber", 100)]
    [InlineData(true, "X-Api-Key: SECRET", "eth_blockNumber", 60)]
    [InlineData(false, "X-Api-Key: SECRET", "eth_blockNumber", 60)]
    [InlineData(true, "X-Forwarded-For: 203.0.113.1", "eth_chainId", 40)]
    [InlineData(false, "X-Forwarded-For: 203.0.113.1", "eth_chainId", 40)]
    public async Task What_a_client_used_at_one_replica_counts_at_the_other(
        bool startsAtRelease,
        string header,
        string method,
        int limit
    )
    {
        // The windows are ten years long, as these replicas run on the real calendar. Without the fallback a replica
        // admits nothing while Redis is late, so a busy machine cannot add to the count.
        var replicas = await ReplicasAsync(
            startsAtRelease,
            "redis.fallback_to_memory = false",
            "server.public_access = true",
            "authentication.SECRET = 'app'",
            "rate_limit.use_redis = true",
            "rate_limit.base_rate = 100",
            "rate_limit.base_interval = '87600h'",
            "rate_limit.keys.app = { base_rate = 60, base_interval = '87600h' }",
            "rate_limit.method_overrides.eth_chainId = { limit = 40, interval = '87600h' }"
        );

        var atFirst = await replicas[0].AdmittedAsync(limit / 2, _ => header, Envelope(method));
        var atSecond = await AdmittedUntilLimitedAsync(replicas[1], header, method);
        var backAtFirst = await AdmittedUntilLimitedAsync(replicas[0], header, method);

        Assert.Equal(limit, atFirst + atSecond + backAtFirst);
    }

    [Theory]
    [MemberData(nameof(BothWays))]
    public async Task An_answer_that_one_replica_stored_is_a_hit_at_the_other(bool startsAtRelease)
    {
        const string Commands = "proxyd_redis_cache_duration_milliseconds_count";
        var replicas = await ReplicasAsync(startsAtRelease, Cached);
        HttpReply? fetched = null;
        HttpReply? shared = null;

        // It takes several reads, as each replica must first learn its chain, and answers are written in the background.
        await Wait.UntilAsync(async () =>
        {
            var read = Envelope("eth_call", FreshCall(), "0x5");
            fetched = await replicas[0].PostAsync(read);
            if (await replicas[0].MetricAsync(Commands, "SETEX") == 0)
            {
                return false;
            }

            shared = await replicas[1].PostAsync(read);
            return shared.Headers["X-Proxyd-Cache-Status"] == "HIT";
        });

        Assert.Equal(fetched!.Text, shared!.Text);
    }

    [Theory]
    [MemberData(nameof(BothWays))]
    public async Task A_replica_takes_up_the_others_head(bool startsAtRelease)
    {
        var redis = Own(await RedisServer.StartAsync());
        await ReplicaAsync(startsAtRelease, redis, [A], [Main + "consensus_ha = true"]);
        var behind = await ReplicaAsync(!startsAtRelease, redis, [B], [Main + "consensus_ha = true"]);

        Fleet.Mine(3, A);

        await behind.HeadBecomesAsync(103);
    }

    private static string[] ReleaseCommand()
    {
        var path = Environment.GetEnvironmentVariable(ReleaseVariable);
        Assert.True(File.Exists(path), $"${ReleaseVariable} names no file; run these tests with scripts/test-upgrade");
        return path.EndsWith(".dll", StringComparison.Ordinal) ? ["dotnet", path] : [path];
    }

    private static Task AllReachAsync(ProxyProcess[] replicas, Block block) =>
        Task.WhenAll(replicas.Select(replica => replica.ReachesAsync(block)));

    /// <summary>Calls until one is refused for the limit, and counts those that were served.</summary>
    private static async Task<int> AdmittedUntilLimitedAsync(ProxyProcess replica, string header, string method)
    {
        var admitted = 0;
        await Wait.UntilAsync(async () =>
        {
            var reply = await replica.PostAsync(Envelope(method), header);
            if (reply.Status == 200)
            {
                admitted++;
            }

            return reply.Status == 429;
        });
        return admitted;
    }

    /// <summary>One replica of each build, in the order in which the client meets them.</summary>
    private async Task<ProxyProcess[]> ReplicasAsync(bool startsAtRelease, params string[] changes)
    {
        var redis = Own(await RedisServer.StartAsync());
        var first = await ReplicaAsync(startsAtRelease, redis, Fleet.Nodes, changes);
        var second = await ReplicaAsync(!startsAtRelease, redis, Fleet.Nodes, changes);
        return [first, second];
    }

    private async Task<ProxyProcess> ReplicaAsync(
        bool isRelease,
        RedisServer redis,
        IEnumerable<Node> nodes,
        string[] changes
    )
    {
        var replica = await StartProcessAsync(
            setup => setup.Toml(nodes, [$"redis.url = '{redis.Url}'", .. changes, LongWait]),
            command: isRelease ? ReleaseCommand() : Repository.Proxy
        );
        await Wait.UntilAsync(async () => await replica.MetricAsync("arkiv_proxy_redis_up") > 0);
        return replica;
    }
}
