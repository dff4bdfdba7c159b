namespace ArkivProxy.Tests;

public sealed class OpNodeTests : Scenario
{
    private static readonly string[] OpNodes =
    [
        Main + "routing_strategy = 'consensus_aware_consensus_layer'",
        "rpc_method_mappings.'optimism_*' = 'main'",
        ShortWait,
    ];

    [Fact]
    public async Task The_status_is_the_majoritys_and_a_wrong_output_root_is_evicted()
    {
        Array.ForEach([A, B, C], node => AsOpNode(node));
        var proxy = await ProxyAsync(OpNodes);
        Fleet.Mine(3, A, B);
        await Wait.UntilAsync(async () => await UnsafeAsync(proxy) == 103);
        Fleet.Mine();
        AsOpNode(B, "wrong");
        await proxy.GivesReasonAsync("b", "output root differs");
        Assert.DoesNotContain(
            "b",
            await InTurn(40, async _ => (string?)await proxy.CallAsync("optimism_rollupConfig"))
        );
        Assert.Equal(1, await proxy.MetricAsync("proxyd_consensus_cl_ban_output_root_mismatch_total", "\"b\""));
        AsOpNode(B);
        await proxy.PoolIsAsync("abc");
    }

    [Fact]
    public async Task Roots_without_a_majority_halt_the_group_until_they_agree()
    {
        Array.ForEach([A, B], node => AsOpNode(node));
        var proxy = await StartAsync(setup => setup.Toml([A, B], OpNodes));
        AsOpNode(B, "wrong");
        await proxy.GivesReasonAsync("a", "no majority");
        Fleet.Mine();
        await proxy.SeesAsync(A, B);
        Assert.Equal((-32011, 503), (await proxy.SendAsync("optimism_rollupConfig")).Error);
        Assert.Equal(100, await UnsafeAsync(proxy));
        AsOpNode(B);
        await Wait.UntilAsync(async () => await UnsafeAsync(proxy) == 101);
    }

    [Theory]
    [InlineData(5)]
    [InlineData(50)]
    public async Task An_op_node_ahead_on_a_fork_gives_neither_the_head_nor_the_status(int lead)
    {
        Array.ForEach([A, B, C], node => AsOpNode(node));
        var proxy = await ProxyAsync(OpNodes);
        C.MoveTo(Fleet.Fork(5, 5 + lead));
        await proxy.GivesReasonAsync("c", "on a fork");
        Assert.Equal((100, 100), (await UnsafeAsync(proxy), (long?)(await proxy.GroupAsync())["head"]));

        C.MoveTo(Fleet.Tip.Extend(lead));
        await Wait.UntilAsync(async () =>
            (bool)(await proxy.BackendAsync("c"))["serving"]!
            && await UnsafeAsync(proxy) == (lead > 8 ? 100 + lead : 100)
        );
    }

    [Fact]
    public async Task A_root_that_most_backends_come_to_give_prevails()
    {
        Array.ForEach([A, B, C], node => AsOpNode(node, node == C ? "new" : ""));
        var proxy = await ProxyAsync(OpNodes);
        await proxy.PoolIsAsync("ab");
        AsOpNode(B, "new");
        await proxy.PoolIsAsync("bc");
    }

    [Fact]
    public async Task Op_nodes_that_all_give_no_root_in_time_still_serve()
    {
        Array.ForEach([A, B, C], node => AsOpNode(node));
        var proxy = await ProxyAsync([.. OpNodes, "backend.response_timeout_milliseconds = 700"]);
        Array.ForEach([A, B, C], node => node.Fault = On("optimism_outputAtBlock", NodeFault.Hang));
        await Task.WhenAll(Fleet.Nodes.Select(node => proxy.GivesReasonAsync(node.Name, "no output root")));
        await Wait.ForAsync(() => proxy.CallAsync("optimism_rollupConfig"));
    }

    [Fact]
    public async Task An_op_node_behind_l1_is_out_and_no_status_is_served_before_one_is_pinned()
    {
        AsOpNode(A, l1Lag: 11);
        var proxy = await StartAsync(setup => setup.Toml([A], OpNodes), untilReady: false);
        await proxy.GivesReasonAsync("a", "syncing");
        Assert.Equal((-32025, 503), (await proxy.SendAsync("optimism_syncStatus")).Error);
    }

    [Fact]
    public async Task The_short_format_reaches_op_nodes_through_a_mapping()
    {
        AsOpNode(C);
        var proxy = await ShortFormatAsync(
            "[[method_mappings]]\nmethod = 'optimism_*'\nbackend_groups = ['rollup']",
            node => node == C ? "groups = ['rollup']" : ""
        );
        Assert.Equal((100, "ab"), (await UnsafeAsync(proxy), await ServingAsync(proxy)));
        Assert.NotNull(await proxy.CallAsync("optimism_outputAtBlock", "safe"));
    }

    [Fact]
    public async Task Replicas_share_the_sync_status()
    {
        Array.ForEach([A, B, C], node => AsOpNode(node));
        var redis = Own(await RedisServer.StartAsync());
        string[] shared = [.. OpNodes, Main + "consensus_ha = true", $"redis.url = '{redis.Url}'"];
        var (_, lagging) = (
            await StartAsync(setup => setup.Toml([A], shared)),
            await StartAsync(setup => setup.Toml([B], shared))
        );
        Fleet.Mine(2, A);
        await Wait.UntilAsync(async () => await UnsafeAsync(lagging) == 102);
    }

    private static async Task<long> UnsafeAsync(TestProxy proxy) =>
        (long)(await proxy.CallAsync("optimism_syncStatus"))!["unsafe_l2"]!["number"]!;

    private static void AsOpNode(Node node, string salt = "", int l1Lag = 0)
    {
        JsonObject Ref(long depth) =>
            new()
            {
                ["number"] = node.Head.Number - depth,
                ["hash"] = node.Head.At(node.Head.Number - depth)!.Hash,
                ["timestamp"] = DateTimeOffset.UtcNow.ToUnixTimeSeconds(),
            };
        node.Answer("opp2p_peerStats", _ => new JsonObject { ["connected"] = 25 });
        node.Answer("optimism_rollupConfig", _ => node.Name);
        node.Answer("optimism_outputAtBlock", parameters => new JsonObject
        {
            ["outputRoot"] = Digest(salt + Number(parameters[0])),
            ["blockRef"] = Ref(node.Head.Number - Number(parameters[0])),
        });
        node.Answer("optimism_syncStatus", _ => new JsonObject
        {
            ["unsafe_l2"] = Ref(0),
            ["local_safe_l2"] = Ref(16),
            ["safe_l2"] = Ref(16),
            ["finalized_l2"] = Ref(32),
            ["current_l1"] = Ref(40 + l1Lag),
            ["head_l1"] = Ref(40),
        });
    }
}
