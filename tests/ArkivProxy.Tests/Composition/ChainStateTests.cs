namespace ArkivProxy.Tests.Composition;

/// <summary>Nothing of one chain is seen by another, or crowded out by it.</summary>
public sealed class ChainStateTests : ChainScenario
{
    private static readonly Signer Alice = new("alice");

    [Fact]
    public async Task Equal_reads_are_cached_apart()
    {
        var proxy = await TwoChainsAsync(Cached);

        await At(proxy, "one").CallAsync("eth_getBlockByNumber", "0x5", false);

        var hash = await At(proxy, "two").FieldAsync("hash", "eth_getBlockByNumber", "0x5", false);
        Assert.Equal(Second.Tip.At(5)!.Hash, hash);
    }

    [Fact]
    public async Task A_sent_transaction_shows_only_on_its_own_chain()
    {
        var proxy = await TwoChainsAsync();

        var hash = await At(proxy, "one").TextAsync("eth_sendRawTransaction", Alice.Sign(0));

        Assert.Null(await At(proxy, "two").CallAsync("eth_getTransactionByHash", hash));
        Assert.Equal("0x0", await At(proxy, "two").TextAsync("eth_getTransactionCount", Alice.Address, "pending"));
    }

    [Fact]
    public async Task A_senders_limit_is_counted_for_each_chain()
    {
        var proxy = await TwoChainsAsync(
            InBoth("sender_rate_limit = { enabled = true, limit = 1, interval = '100000h' }")
        );

        var paths = new[] { "one", "one", "two" };
        var replies = await InTurn(paths.Length, index =>
            At(proxy, paths[index]).SendAsync("eth_sendRawTransaction", Alice.Sign(0))
        );

        Assert.Equal([200, 429, 200], replies.Select(reply => reply.Status));
    }

    [Fact]
    public async Task A_cursor_of_one_chain_is_refused_by_another_with_the_same_entities()
    {
        await StartSecondAsync();
        UseDialect(StoreDialect.G3);
        Own(Second.Nodes.Select(node => new EntityStore(node, StoreDialect.G3, Notes)).ToList());
        var proxy = await TwoChainsAsync();
        await KnowsDialectAsync(proxy, StoreDialect.G3);
        var cursor = await At(proxy, "one").FieldAsync("cursor", "arkiv_query", NotesQuery, new { resultsPerPage = 5 });
        var nextPage = new { resultsPerPage = 5, cursor };

        var atHome = await At(proxy, "one").SendAsync("arkiv_query", NotesQuery, nextPage);
        var abroad = await At(proxy, "two").SendAsync("arkiv_query", NotesQuery, nextPage);

        Assert.Null(atHome.Message);
        Assert.Contains("cursor", abroad.Message);
    }

    [Fact]
    public async Task Filters_are_found_and_capped_for_each_chain_with_Redis_too()
    {
        var redis = Own(await RedisServer.StartAsync());
        var proxy = await TwoChainsAsync($"redis.url = '{redis.Url}'", "server.max_filters = 1");

        var filter = await At(proxy, "one").CallAsync("eth_newBlockFilter");

        Assert.Equal("filter not found", await At(proxy, "two").MessageAsync("eth_getFilterChanges", filter));
        Assert.NotNull(await At(proxy, "one").MessageAsync("eth_newBlockFilter"));
        Assert.Null(await At(proxy, "two").MessageAsync("eth_newBlockFilter"));
    }

    [Fact]
    public async Task Every_Redis_key_of_a_chain_has_its_name()
    {
        var redis = Own(await RedisServer.StartAsync());
        var proxy = await TwoChainsAsync([
            Cached,
            $"redis.url = '{redis.Url}'",
            "rate_limit.use_redis = true",
            .. InBoth(
                "consensus.consensus_ha = true",
                "sender_rate_limit = { enabled = true, limit = 9, interval = '1h' }"
            ),
        ]);
        var one = At(proxy, "one");
        await one.CallAsync("eth_newBlockFilter");
        var nonce = 0;

        await Wait.ForAsync(async () =>
        {
            // A limit is counted in Redis only while Redis is on time, so each try sends anew.
            await one.SendAsync("eth_sendRawTransaction", Alice.Sign(nonce++));

            // An answer goes to Redis only once the chain is identified, so each try reads a new one.
            await one.CallAsync("eth_call", FreshCall(), new { blockHash = Fleet.Tip.Hash });
            foreach (var kind in (string[])["cache", "filter", "head", "limit"])
            {
                Assert.Contains($"arkiv:{kind}:", await redis.CommandAsync($"KEYS arkiv:{kind}:v1:one.*"));
            }
        });
    }

    [Fact]
    public async Task Calls_that_hang_on_one_chain_take_no_room_from_another()
    {
        var proxy = await TwoChainsAsync("server.max_concurrent_rpcs = 1", "server.max_pending_calls = 2");
        var release = HoldUp("eth_call");
        var hanging = Together(3, _ => At(proxy, "one").SendAsync("eth_call", FreshCall(), "latest"));
        await Wait.UntilAsync(async () => await proxy.MetricAsync("proxyd_too_many_request_errors_total") > 0);

        var (block, _) = await At(proxy, "two").StateAsync();

        Assert.Equal(HeadOfTwo, block);
        release.SetResult();
        await hanging;
    }

    [Fact]
    public async Task A_chain_whose_nodes_never_answer_delays_neither_the_start_nor_the_polls_of_another()
    {
        await StartSecondAsync();
        Fleet.ForEachNode(node => node.Freeze());
        var proxy = await StartAsync(setup => Both(setup));

        await At(proxy, "two").ReachesAsync(Second.Mine());

        Assert.Equal(503, await proxy.HttpStatusAsync("/one/readyz"));
        Fleet.ForEachNode(node => node.Thaw());
    }

    [Fact]
    public async Task Log_lines_events_and_series_name_their_chain()
    {
        var proxy = await TwoChainsAsync();
        await At(proxy, "two").StateAsync();

        await Second[2].StopAsync();

        await proxy.LogsAsync("[two] main/c is out");
        await proxy.MetricBecomesAsync(0, "arkiv_proxy_backend_serving", "chain=\"two\"", "backend_name=\"c\"");
        Assert.Equal(1, await proxy.MetricAsync("arkiv_proxy_backend_serving", "chain=\"one\"", "backend_name=\"c\""));
        Assert.Equal(1, await proxy.MetricAsync("proxyd_rpc_calls_total", "chain=\"two\""));
        Assert.Equal(1, await proxy.MetricAsync("proxyd_http_request_duration_seconds_count", "chain=\"two\""));
        await Wait.ForAsync(async () =>
        {
            var status = await proxy.Admin.GetAsync("/status.json");
            var events = status.Json["events"]!.AsArray();
            Assert.Contains(events, entry => (string?)entry!["chain"] == "two" && (string?)entry["kind"] == "out");
        });
    }

    [Fact]
    public async Task Each_metric_is_declared_once_however_many_chains_have_it()
    {
        var proxy = await TwoChainsAsync();
        await Task.WhenAll(At(proxy, "one").StateAsync(), At(proxy, "two").StateAsync());

        var lines = await MetricLinesAsync(proxy);

        Assert.Distinct(lines.Where(line => line.StartsWith("# TYPE", StringComparison.Ordinal)));
        Assert.Distinct(lines.Where(line => line[0] != '#').Select(line => line[..line.LastIndexOf(' ')]));
    }

    [Fact]
    public async Task No_series_of_calls_or_backends_lacks_its_chain()
    {
        var proxy = await TwoChainsAsync();
        await At(proxy, "one").StateAsync();

        var lines = await MetricLinesAsync(proxy);

        var series = lines.Where(line => line.Split('_') is ["proxyd", "rpc" or "batch" or "backend" or "group", ..]);
        Assert.All(series, line => Assert.Contains("chain=", line));
        Assert.Contains("proxyd_batch_size_summary_count{chain=\"two\"} 0", lines);
    }

    [Fact]
    public async Task A_file_without_chains_names_none()
    {
        var proxy = await ProxyAsync();
        await proxy.StateAsync();

        var status = await proxy.Admin.GetAsync("/status.json");

        Assert.Contains("proxyd_batch_size_summary_count 0", await MetricLinesAsync(proxy));
        Assert.DoesNotMatch("\"chains?\":", status.Text);
        Assert.DoesNotContain(await MetricLinesAsync(proxy), line => line.Contains("chain=", StringComparison.Ordinal));
    }
}
