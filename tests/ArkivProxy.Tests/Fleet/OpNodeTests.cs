namespace ArkivProxy.Tests.Fleet;

/// <summary>Groups of op-nodes, which agree on their sync status and their output roots.</summary>
public sealed class OpNodeTests : Scenario
{
    private static readonly string[] OpNodes =
    [
        Main + "routing_strategy = 'consensus_aware_consensus_layer'",
        "rpc_method_mappings.'optimism_*' = 'main'",
        ShortWait,
    ];

    [Fact]
    public async Task The_status_is_the_majoritys()
    {
        var proxy = await OpNodeProxyAsync();

        Fleet.Mine(3, A, B);

        await UnsafeBecomesAsync(proxy, 103);
    }

    [Fact]
    public async Task A_node_with_a_wrong_output_root_is_out_until_it_gives_the_right_one()
    {
        var proxy = await OpNodeProxyAsync();

        Fleet.Mine();
        AsOpNode(B, rootSalt: "wrong");

        await proxy.GivesReasonAsync("b", "output root differs");
        Assert.DoesNotContain("b", await InTurn(40, _ => proxy.TextAsync("optimism_rollupConfig")));
        Assert.Equal(1, await proxy.MetricAsync("proxyd_consensus_cl_ban_output_root_mismatch_total", "\"b\""));

        AsOpNode(B);
        await proxy.PoolIsAsync("abc");
    }

    [Fact]
    public async Task Roots_without_a_majority_halt_the_group_until_they_agree()
    {
        AsOpNode(A);
        AsOpNode(B);
        var proxy = await StartAsync(setup => setup.Toml([A, B], OpNodes));

        AsOpNode(B, rootSalt: "wrong");
        await proxy.GivesReasonAsync("a", "no majority");
        Fleet.Mine();
        await proxy.SeesAsync(A, B);

        Assert.Equal((-32011, 503), await proxy.ErrorAsync("optimism_rollupConfig"));
        Assert.Equal(100, await UnsafeAsync(proxy));

        AsOpNode(B);
        await UnsafeBecomesAsync(proxy, 101);
    }

    [Theory]
    [InlineData(5, 100)]
    [InlineData(50, 150)]
    public async Task A_node_ahead_on_a_fork_gives_neither_the_head_nor_the_status(int lead, long unsafeOnceItRejoins)
    {
        var proxy = await OpNodeProxyAsync();

        C.MoveTo(Fleet.Fork(5, 5 + lead));

        await proxy.GivesReasonAsync("c", "on a fork");
        Assert.Equal(100, await UnsafeAsync(proxy));
        Assert.Equal(100, (long?)(await proxy.GroupAsync())["head"]);

        C.MoveTo(Fleet.Tip.Extend(lead));
        await Wait.UntilAsync(async () => (bool)(await proxy.BackendAsync("c"))["serving"]!);
        await UnsafeBecomesAsync(proxy, unsafeOnceItRejoins);
    }

    [Fact]
    public async Task A_root_that_most_backends_come_to_give_prevails()
    {
        AsOpNode(A);
        AsOpNode(B);
        AsOpNode(C, rootSalt: "new");
        var proxy = await ProxyAsync(OpNodes);
        await proxy.PoolIsAsync("ab");

        AsOpNode(B, rootSalt: "new");

        await proxy.PoolIsAsync("bc");
    }

    [Fact]
    public async Task Nodes_that_all_give_no_root_in_time_still_serve()
    {
        var proxy = await OpNodeProxyAsync("backend.response_timeout_milliseconds = 700");

        Fleet.ForEachNode(node => node.Fault = On("optimism_outputAtBlock", NodeFault.Hang));

        await Task.WhenAll(Fleet.Nodes.Select(node => proxy.GivesReasonAsync(node.Name, "no output root")));
        await Wait.ForAsync(() => proxy.CallAsync("optimism_rollupConfig"));
    }

    [Fact]
    public async Task A_node_behind_L1_is_out_and_no_status_is_served_before_one_is_pinned()
    {
        AsOpNode(A, l1Lag: 11);

        var proxy = await StartAsync(setup => setup.Toml([A], OpNodes), untilReady: false);

        await proxy.GivesReasonAsync("a", "syncing");
        Assert.Equal((-32025, 503), await proxy.ErrorAsync("optimism_syncStatus"));
    }

    [Fact]
    public async Task The_short_format_reaches_op_nodes_through_a_mapping()
    {
        AsOpNode(C);

        var proxy = await ShortFormatAsync(
            "[[method_mappings]]\nmethod = 'optimism_*'\nbackend_groups = ['rollup']",
            node => node == C ? "groups = ['rollup']" : ""
        );

        Assert.Equal(100, await UnsafeAsync(proxy));
        Assert.NotNull(await proxy.CallAsync("optimism_outputAtBlock", "safe"));
        Assert.Equal("ab", await ServingAsync(proxy));
    }

    [Fact]
    public async Task Replicas_share_the_sync_status()
    {
        Fleet.ForEachNode(node => AsOpNode(node));
        var redis = Own(await RedisServer.StartAsync());
        string[] shared = [.. OpNodes, Main + "consensus_ha = true", $"redis.url = '{redis.Url}'"];
        await StartAsync(setup => setup.Toml([A], shared));
        var lagging = await StartAsync(setup => setup.Toml([B], shared));

        Fleet.Mine(2, A);

        await UnsafeBecomesAsync(lagging, 102);
    }

    [Fact]
    public async Task Consensus_method_makes_every_group_one_of_op_nodes()
    {
        Fleet.ForEachNode(node => AsOpNode(node));
        var proxy = await ShortFormatAsync("consensus.consensus_method = 'optimism_syncStatus'");

        AsOpNode(B, rootSalt: "wrong");

        await proxy.GivesReasonAsync("b", "output root differs");
    }

    [Fact]
    public async Task A_node_may_be_behind_L1_by_the_sync_threshold()
    {
        var proxy = await OpNodeProxyAsync(Main + "consensus_cl_sync_threshold = 20");

        AsOpNode(B, l1Lag: 20);
        AsOpNode(C, l1Lag: 21);

        await proxy.GivesReasonAsync("c", "syncing");
        await proxy.PoolIsAsync("ab");
    }

    [Fact]
    public async Task A_nodes_L1_head_may_be_as_old_as_the_maximum_age()
    {
        var proxy = await OpNodeProxyAsync(Main + "consensus_cl_head_l1_max_age = '100h'");

        proxy.Time.Skip(TimeSpan.FromHours(50));
        Fleet.Mine();
        await UnsafeBecomesAsync(proxy, 101);
        await proxy.PoolIsAsync("abc");

        proxy.Time.Skip(TimeSpan.FromHours(100));
        await proxy.GivesReasonAsync("a", "syncing");
    }

    [Fact]
    public async Task A_node_stays_in_the_pool_for_fewer_timeouts_than_the_ban_threshold()
    {
        const string Output = "optimism_outputAtBlock";
        var proxy = await OpNodeProxyAsync(
            Main + "consensus_cl_output_root_ban_threshold = 1000",
            "backends.c.response_timeout_milliseconds = 300"
        );

        C.Fault = On(Output, NodeFault.Hang);
        var before = C.Count(Output);
        await Wait.UntilAsync(() => C.Count(Output) > before + 4);

        await proxy.PoolIsAsync("abc");
    }

    private static async Task<long> UnsafeAsync(TestProxy proxy)
    {
        var status = await proxy.CallAsync("optimism_syncStatus");
        return (long)status!["unsafe_l2"]!["number"]!;
    }

    private static Task UnsafeBecomesAsync(TestProxy proxy, long number) =>
        Wait.ForAsync(async () => Assert.Equal(number, await UnsafeAsync(proxy)));

    /// <summary>Gives a node the methods of an op-node. Its rollup config is its name, which tells who served a call.</summary>
    /// <param name="rootSalt">Nodes with the same give the same output roots.</param>
    /// <param name="l1Lag">How many blocks of L1 it has yet to read.</param>
    private static void AsOpNode(Node node, string rootSalt = "", int l1Lag = 0)
    {
        JsonObject BlockAt(long number) =>
            new()
            {
                ["number"] = number,
                ["hash"] = node.Head.At(number)!.Hash,
                ["timestamp"] = DateTimeOffset.UtcNow.ToUnixTimeSeconds(),
            };
        JsonObject BelowHead(long depth) => BlockAt(node.Head.Number - depth);

        node.Answer("opp2p_peerStats", _ => new JsonObject { ["connected"] = 25 });
        node.Answer("optimism_rollupConfig", _ => node.Name);
        node.Answer("optimism_outputAtBlock", parameters => new JsonObject
        {
            ["outputRoot"] = Digest(rootSalt + Number(parameters[0])),
            ["blockRef"] = BlockAt(Number(parameters[0])),
        });
        node.Answer("optimism_syncStatus", _ => new JsonObject
        {
            ["unsafe_l2"] = BelowHead(0),
            ["local_safe_l2"] = BelowHead(16),
            ["safe_l2"] = BelowHead(16),
            ["finalized_l2"] = BelowHead(32),
            ["current_l1"] = BelowHead(40 + l1Lag),
            ["head_l1"] = BelowHead(40),
        });
    }

    private Task<TestProxy> OpNodeProxyAsync(params string[] changes)
    {
        Fleet.ForEachNode(node => AsOpNode(node));
        return ProxyAsync([.. OpNodes, .. changes]);
    }
}
