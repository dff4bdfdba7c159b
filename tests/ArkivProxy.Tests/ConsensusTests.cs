namespace ArkivProxy.Tests;

public sealed class ConsensusTests : Scenario
{
    [Fact]
    public async Task A_lagging_node_is_evicted_and_let_back()
    {
        var proxy = await ProxyAsync();
        Assert.Equal("abc", await ServingAsync(proxy));
        await proxy.ReachesAsync(Fleet.Mine(20, A, B));
        await proxy.GivesReasonAsync("c", "20 blocks behind");
        Assert.Equal("ab", await ServingAsync(proxy));
        Fleet.Mine();
        await proxy.SeesAsync(Fleet.Nodes);
        Assert.Equal("abc", await ServingAsync(proxy));
    }

    [Fact]
    public async Task Syncing_peerless_forked_and_foreign_nodes_say_why_they_are_out()
    {
        var proxy = await ProxyAsync();
        (Action Spoil, Action Heal, string Reason)[] troubles =
        [
            (() => C.IsSyncing = true, () => C.IsSyncing = false, "syncing"),
            (() => C.Peers = 1, () => C.Peers = 3, "1 peers, fewer than 3"),
            (() => C.ChainId = 5, () => C.ChainId = 1337, "on chain 5, not 1337"),
            (() => C.MoveTo(Fleet.Fork(2, 4)), () => Fleet.Mine(5), "on a fork"),
        ];
        foreach (var (spoil, heal, reason) in troubles)
        {
            spoil();
            await proxy.GivesReasonAsync("c", reason);
            Assert.Equal("ab", await ServingAsync(proxy));
            heal();
            await proxy.PoolIsAsync("abc");
        }
    }

    [Fact]
    public async Task A_node_without_peer_count_safe_or_finalized_takes_part()
    {
        C.Methods.TryRemove("net_peerCount", out _);
        var blocks = C.Methods["eth_getBlockByNumber"];
        C.Methods["eth_getBlockByNumber"] = parameters =>
            (string?)parameters[0] is "safe" or "finalized"
                ? throw RpcException.Server("finalized block not found")
                : blocks(parameters);
        var proxy = await ProxyAsync();
        await proxy.PoolIsAsync("abc");
        Assert.Equal([(84, 0), (68, 0)], await Task.WhenAll(proxy.StateAsync("safe"), proxy.StateAsync("finalized")));
    }

    [Fact]
    public async Task An_error_to_a_poll_neither_admits_a_node_nor_hands_the_tags_to_a_minority()
    {
        (C.IsSyncing, B.ChainId) = (true, 5);
        var proxy = await ProxyAsync(Main + "chain_id = 1337");
        B.Answer("eth_chainId", _ => throw new RpcException(-32005, "rate limit exceeded"));
        C.Answer("eth_syncing", _ => throw new RpcException(-32005, "rate limit exceeded"));
        await MineAndSeeAsync(proxy);
        Assert.Equal("a", await ServingAsync(proxy));

        B.Answer("eth_chainId", _ => Hex(1337));
        C.Answer("eth_syncing", _ => false);
        await proxy.PoolIsAsync("abc");
        foreach (var node in Fleet.Nodes)
        {
            var blocks = node.Methods["eth_getBlockByNumber"];
            node.Methods["eth_getBlockByNumber"] = parameters =>
                (string?)parameters[0] is not ("safe" or "finalized") ? blocks(parameters)
                : node == C ? blocks(["latest", false])
                : throw RpcException.Server("finalized block not found");
        }

        await MineAndSeeAsync(proxy);
        Assert.InRange((await proxy.StateAsync("finalized")).Number, 68, 69);
    }

    [Fact]
    public async Task A_hung_node_is_left_long_before_its_calls_would_time_out()
    {
        var proxy = await ProxyAsync("backend.response_timeout_seconds = 3600", "backend.max_latency_threshold = '1s'");
        C.Fault = _ => NodeFault.Hang;
        await proxy.GivesReasonAsync("c", "no answer in time");
        Assert.Equal("ab", await ServingAsync(proxy));
    }

    [Fact]
    public async Task The_first_head_is_not_that_of_nodes_far_behind_though_they_answer_first()
    {
        Fleet.Mine(900, A);
        var release = HoldUp("eth_chainId", A);
        var proxy = await StartAsync(setup => setup.Toml(Fleet.Nodes, RarePolls), untilReady: false);
        await proxy.SeesAsync(B, C);
        release.SetResult();
        Assert.Equal(1000, await proxy.HeadAsync());
    }

    [Fact]
    public async Task Nodes_of_an_idle_chain_serve_on_while_an_outvoted_one_runs_ahead()
    {
        var proxy = await ProxyAsync(Main + "consensus_max_update_threshold = '1m'");
        C.MoveTo(Fleet.Fork(10, 30));
        await proxy.GivesReasonAsync("c", "on a fork");
        proxy.Time.Skip(TimeSpan.FromMinutes(1));
        await Wait.ForAsync(async () =>
            Assert.Equal("degraded", (string?)(await proxy.GetAsync("/health")).Json["status"])
        );
        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task Nonsense_to_the_poller_only_evicts_its_node()
    {
        var proxy = await ProxyAsync();
        var hash = Fleet.Tip.Hash;
        foreach (
            var nonsense in new[]
            {
                "7",
                "null",
                """{"number":"zz"}""",
                $$"""{"number":"0xfffff","hash":"{{hash}}","parentHash":"{{hash}}"}""",
            }
        )
        {
            C.Answer("eth_getBlockByNumber", _ => JsonNode.Parse(nonsense));
            var asked = C.Count("eth_chainId");
            await Wait.UntilAsync(() => C.Count("eth_chainId") > asked + 1);
            await proxy.ReachesAsync(Fleet.Mine(1, A, B));
            await proxy.GivesReasonAsync("c", "does not answer polls");
        }
    }

    [Fact]
    public async Task Losing_the_holders_of_the_head_gives_errors_and_never_old_data()
    {
        var proxy = await ProxyAsync(ShortWait);
        await proxy.ReachesAsync(Fleet.Mine(3, A, B));
        await Task.WhenAll(A.StopAsync(), B.StopAsync());
        await proxy.PoolIsAsync("c");
        proxy.Time.Skip(TimeSpan.FromMinutes(1));
        Assert.Equal((-32011, 503), (await proxy.SendAsync("eth_call", FreshCall())).Error);
        Assert.Equal(
            [503, 503, 200],
            (await Task.WhenAll("/health /readyz /healthz".Split(' ').Select(path => proxy.GetAsync(path)))).Select(
                reply => reply.Status
            )
        );
        Assert.Equal((103, (100L, 0)), (await proxy.HeadAsync(), await proxy.StateAsync("0x64")));
        C.MoveTo(Fleet.Tip);
        await proxy.ReachesAsync(Fleet.Tip);
    }

    [Fact]
    public async Task Health_tells_the_lag_and_a_split()
    {
        var proxy = await ProxyAsync();
        Fleet.Mine(2, A);
        await Wait.ForAsync(async () =>
            Assert.Equal(
                """{"status":"healthy","block":100,"lag":2,"peers":25,"syncing":false}""",
                (await proxy.GetAsync("/health")).Text
            )
        );
        B.MoveTo(Fleet.Fork(2, 1));
        C.MoveTo(Fleet.Fork(2, 1));
        await Wait.ForAsync(async () =>
            Assert.Equal("degraded", (string?)(await proxy.GetAsync("/health")).Json["status"])
        );
        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task Eviction_fails_no_call_and_a_node_that_fails_again_stays_out_longer()
    {
        var proxy = await StartAsync(setup => setup.Toml([A], LongWait, Main + "consensus_ban_period = '1h'"));
        var absences = new List<int>();
        for (var failure = 0; failure < 3; failure++)
        {
            await A.StopAsync();
            await proxy.GivesReasonAsync("a", "does not answer");
            var call = proxy.StateAsync();
            var start = System.Diagnostics.Stopwatch.GetTimestamp();
            await A.StartAsync();
            Assert.Equal((100, 0), await call);
            await proxy.PoolIsAsync("a");
            absences.Add((int)System.Diagnostics.Stopwatch.GetElapsedTime(start).TotalMilliseconds);
        }

        // Only a lower bound, which no slow machine can break: three polls of 100 ms, doubled twice, less the time to notice.
        Assert.True(absences[2] > 500, string.Join(", ", absences));
    }

    [Fact]
    public async Task Failing_calls_evict_a_node_but_heavy_ones_do_not()
    {
        var proxy = await ShortFormatAsync("consensus.head_wait = '50ms'", _ => "max_response_time_seconds = 1");
        Array.ForEach([A, B, C], node => node.Fault = On("eth_getCode", NodeFault.Hang));
        await Together(30, i => proxy.SendAsync("eth_getCode", $"0x{i}", "latest"));
        Assert.Equal(0, await proxy.MetricAsync("proxyd_backend_error_rate"));
        C.Fault = On("eth_call", NodeFault.Http500);
        await Wait.UntilAsync(async () =>
            await ServingAsync(proxy) is not null
            && proxy.Log.Any(line =>
                line.Contains("main/c is out", StringComparison.Ordinal)
                && line.Contains("of its calls failed", StringComparison.Ordinal)
            )
        );
    }

    [Fact]
    public async Task Nodes_that_jump_or_lag_beyond_the_window_are_still_placed()
    {
        var proxy = await StartAsync(setup => setup.Toml([A, B], LongWait));
        await proxy.ReachesAsync(Fleet.Mine(1000, A));
        await proxy.GivesReasonAsync("b", "1000 blocks behind the head");
        await proxy.ReachesAsync(Fleet.Mine(1000));
        await proxy.PoolIsAsync("ab");
        Assert.Equal(0, await proxy.MetricAsync("arkiv_proxy_reorgs_total"));
    }

    [Fact]
    public async Task A_reset_of_the_chain_is_followed_and_empties_the_cache()
    {
        var proxy = await ProxyAsync(Cached);
        var old = Fleet.Tip.At(5)!;
        await Task.WhenAll(
            proxy.CallAsync("eth_getBlockByNumber", "0x5", false),
            proxy.CallAsync("eth_getBlockByHash", old.Hash, false)
        );
        await proxy.ReachesAsync(Fleet.Adopt(new Block(null, 3).Extend(40)));
        Assert.Equal(
            Fleet.Tip.At(5)!.Hash,
            (string?)(await proxy.CallAsync("eth_getBlockByNumber", "0x5", false))!["hash"]
        );
        Assert.Null(await proxy.CallAsync("eth_getBlockByHash", old.Hash, false));
    }

    [Fact]
    public async Task With_ws_url_the_head_follows_without_a_poll()
    {
        var proxy = await ProxyAsync([RarePolls, .. Pushes()]);
        Fleet.Mine();
        await Wait.UntilAsync(async () => await proxy.HeadAsync() == 101);
        Assert.Equal(3, Fleet.Count("eth_syncing"));
    }

    [Fact]
    public async Task Groups_of_one_chain_show_one_head_and_wait_for_a_block_that_they_lack()
    {
        var proxy = await ProxyAsync(
            Main + "backends = ['a', 'b']",
            "rpc_method_mappings.eth_getLogs = 'archive'",
            "backend_groups.archive.backends = ['c']",
            "backend_groups.archive.consensus_aware = true",
            "backend_groups.archive.consensus_poller_interval = '100ms'",
            "backend_groups.archive.head_wait = '20s'"
        );
        await proxy.ReachesAsync(Fleet.Mine(400, A, B));
        Assert.Equal(Range(1, 2), Numbers((await proxy.CallAsync("eth_getLogs", TokenLogs(1, 2)))!.AsArray()));
        var recent = proxy.CallAsync("eth_getLogs", TokenLogs(499, "latest"));
        C.MoveTo(Fleet.Tip);
        Assert.Equal(Range(499, 500), Numbers((await recent)!.AsArray()));
    }

    [Fact]
    public async Task A_fallback_is_neither_polled_nor_called_until_no_primary_can_serve()
    {
        var proxy = await ProxyAsync(Main + "fallbacks = ['c']", LongWait);
        await proxy.GivesReasonAsync("c", "fallback");
        var (polls, primaryPolls) = (C.Count("eth_syncing"), A.Count("eth_syncing"));
        Assert.Equal("ab", await ServingAsync(proxy));
        await Wait.UntilAsync(() => A.Count("eth_syncing") > primaryPolls + 3);
        Assert.InRange(C.Count("eth_syncing"), polls, polls + 1);
        await Task.WhenAll(A.StopAsync(), B.StopAsync());
        Assert.Equal("c", await ServingAsync(proxy));
        await A.StartAsync();
        await proxy.PoolIsAsync("a");
    }

    [Fact]
    public async Task A_call_that_fails_on_every_primary_wakes_the_fallback()
    {
        var proxy = await ProxyAsync(Main + "fallbacks = ['b', 'c']", LongWait);
        await proxy.GivesReasonAsync("c", "fallback");
        A.Fault = On("eth_call", NodeFault.Http500);
        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task Weights_probes_forced_candidates_and_drift_thresholds_do_their_jobs()
    {
        var probeStatus = 200;
        var probe = await ServiceAsync(http =>
        {
            http.Response.StatusCode = probeStatus;
            return Task.CompletedTask;
        });
        var proxy = await ProxyAsync(
            Main + "weighted_routing = true",
            "backends.a.weight = 1",
            "backends.b.weight = 1",
            $"backends.a.probe_url = '{probe}'",
            "backends.a.probe_period_seconds = 0.05",
            "backends.a.probe_timeout_seconds = 20",
            "backends.b.consensus_forced_candidate = true",
            "backends.c.safe_block_drift_threshold = 2",
            "backends.c.finalized_block_drift_threshold = 2"
        );
        B.IsSyncing = true;
        Assert.Equal("ab", await ServingAsync(proxy));
        probeStatus = 503;
        await proxy.GivesReasonAsync("a", "probe_url");
        Assert.Equal("b", await ServingAsync(proxy));

        C.MoveTo(Fleet.Tip.At(98)!);
        await proxy.SeesAsync(C);
        Assert.True((bool)(await proxy.BackendAsync("c"))["serving"]!);
        C.MoveTo(Fleet.Tip.At(93)!);
        await Wait.UntilAsync(() =>
            proxy.Log.Any(line =>
                line.Contains("main/c is out: its safe or finalized block fell", StringComparison.Ordinal)
            )
        );
    }

    /// <summary>Ends once a whole poll of each node has been taken in.</summary>
    private async Task MineAndSeeAsync(TestProxy proxy)
    {
        var asked = Fleet.Nodes.ToDictionary(node => node, node => node.Count("eth_chainId"));
        Fleet.Mine();
        await Wait.UntilAsync(() => Fleet.Nodes.All(node => node.Count("eth_chainId") > asked[node] + 1));
        await proxy.SeesAsync(Fleet.Nodes);
    }
}
