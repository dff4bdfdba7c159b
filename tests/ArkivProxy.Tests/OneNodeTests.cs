namespace ArkivProxy.Tests;

public sealed class OneNodeTests : Scenario
{
    [Fact]
    public async Task Above_the_head_it_says_what_a_node_without_the_block_would()
    {
        var proxy = await ProxyAsync();
        Assert.Null(await proxy.CallAsync("eth_getBlockByNumber", "0x65", false));
        Assert.Null(await proxy.CallAsync("eth_getBlockReceipts", "0x65"));
        Assert.Equal("header not found", (await proxy.SendAsync("eth_getBalance", Block.Token, "0x65")).Message);
        Assert.Equal("block #101 not found", (await proxy.SendAsync("debug_traceBlockByNumber", "0x65")).Message);
        Assert.Equal(
            "request beyond head block: requested 101, head 100",
            (await proxy.SendAsync("eth_feeHistory", "0x1", "0x65")).Message
        );
        Assert.Equal((-32000, 200), (await proxy.SendAsync("eth_getLogs", TokenLogs(95, 105))).Error);
    }

    [Fact]
    public async Task What_a_lone_node_has_beyond_the_head_is_not_shown()
    {
        var proxy = await ProxyAsync(ShortWait, Cached, Main + "weighted_routing = true", "backends.a.weight = 1");
        var ahead = Fleet.Mine(2, A);
        await proxy.SeesAsync(A);
        var tx = ahead.Transactions[0].Hash;
        Assert.Null(await proxy.CallAsync("eth_getTransactionReceipt", tx));
        Assert.Null((await proxy.CallAsync("eth_getTransactionByHash", tx))?["blockNumber"]);
        Assert.Null(await proxy.CallAsync("eth_getBlockByHash", ahead.Hash, false));
        Assert.Null(await proxy.CallAsync("eth_getBlockReceipts", ahead.Hash));
        Assert.Equal(
            "header not found",
            (await proxy.SendAsync("eth_call", FreshCall(), new { blockHash = ahead.Hash })).Message
        );
        Assert.Equal("unknown block", (await proxy.SendAsync("eth_getLogs", new { blockHash = ahead.Hash })).Message);
        Assert.Equal("transaction not found", (await proxy.SendAsync("debug_traceTransaction", tx)).Message);
        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task A_range_of_traces_ends_at_the_head_and_stays_on_its_chain()
    {
        var proxy = await ProxyAsync(RarePolls, ShortWait, "rpc_method_mappings.trace_filter = 'main'");
        Everywhere("trace_filter", (node, parameters) =>
            new JsonArray(
                node.Head.At(Number(parameters[0]!["toBlock"]))!.Hash,
                parameters[0]!["fromBlock"]!.DeepClone()
            )
        );
        var head = Fleet.Tip;
        Fleet.Mine(2, A);
        B.MoveTo(head.At(99)!.Extend(1, branch: 1));
        var answers = await InTurn(6, _ => proxy.CallAsync("trace_filter", new { fromBlock = "finalized" }));
        Assert.All(answers, traces =>
            Assert.Equal(
                [head.Hash, Hex(100 - EthMethods.FinalizedDepth)],
                traces!.AsArray().Select(item => (string?)item)
            )
        );
        Assert.Equal(
            "block #102 not found",
            (await proxy.SendAsync("trace_filter", new { fromBlock = "0x1", toBlock = "0x66" })).Message
        );
    }

    [Fact]
    public async Task A_block_named_by_a_call_or_an_answer_is_looked_for_at_once()
    {
        var proxy = await ProxyAsync(RarePolls, LongWait);
        Assert.Equal((101, 0), await proxy.StateAsync(Hex(Fleet.Mine().Number)));
        var block = Fleet.Mine();
        Assert.Equal(
            block.Hash,
            (string?)(await proxy.CallAsync("eth_getTransactionReceipt", block.Transactions[0].Hash))!["blockHash"]
        );
        Assert.Equal(102, await proxy.HeadAsync());
    }

    [Fact]
    public async Task Looks_are_shared_by_the_calls_that_want_one()
    {
        var proxy = await ProxyAsync(RarePolls);
        var before = A.Calls!.Count;
        await proxy.PostAsync(
            Batch(Enumerable.Range(200, 100).Select(number => Envelope("eth_getBlockByNumber", Hex(number), false)))
        );
        Assert.InRange(A.Calls.Count - before, 1, 50);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_node_that_forks_between_polls_leaks_nothing(bool takesHashes)
    {
        Array.ForEach([A, B, C], node => node.TakesBlockHashes = takesHashes);
        var tip = Fleet.Tip;
        Func<TestProxy, Task>[] checks =
        [
            async proxy => Assert.Equal((100, 0), await proxy.StateAsync()),
            async proxy => Assert.Equal((100, 0), await proxy.StateAsync("pending")),
            async proxy =>
                Assert.Equal(tip.Hash, (string?)(await proxy.CallAsync("eth_getBlockByNumber", "0x64", true))!["hash"]),
            async proxy =>
                Assert.Equal(
                    tip.Hash,
                    (string?)(await proxy.CallAsync("eth_getBlockReceipts", "latest"))![0]!["blockHash"]
                ),
            async proxy =>
                Assert.Equal("0x1", (string?)await proxy.CallAsync("eth_getBlockTransactionCountByNumber", "latest")),
            async proxy => Assert.NotNull(await proxy.CallAsync("eth_getTransactionReceipt", tip.Transactions[0].Hash)),
            async proxy => Assert.Single((await proxy.CallAsync("eth_getLogs", TokenLogs(100, 100)))!.AsArray()),
        ];
        foreach (var check in checks)
        {
            A.MoveTo(tip);
            var proxy = await ProxyAsync(
                RarePolls,
                LongWait,
                Main + "weighted_routing = true",
                "backends.a.weight = 1"
            );
            A.MoveTo(check == checks[^1] ? tip.Parent! : new Block(tip.Parent, 9, [new(Digest("x"), Block.Other, 0)]));
            await check(proxy);
        }
    }

    [Fact]
    public async Task A_node_that_takes_no_hash_is_found_out_once()
    {
        A.TakesBlockHashes = false;
        var proxy = await StartAsync(setup => setup.Toml([A]));
        await Together(50, _ => proxy.StateAsync());
        var before = A.Count("eth_call");
        await InTurn(5, _ => proxy.StateAsync());
        Assert.Equal(before + 5, A.Count("eth_call"));
    }

    [Fact]
    public async Task A_block_once_shown_stays_available_by_hash()
    {
        var proxy = await ProxyAsync();
        var lost = Fleet.Mine(1, A, B);
        await proxy.ReachesAsync(lost);
        await proxy.ReachesAsync(Fleet.Reorg(1));
        Assert.All(await InTurn(20, _ => proxy.CallAsync("eth_getBlockByHash", lost.Hash, false)), block =>
            Assert.Equal(lost.Hash, (string?)block!["hash"])
        );
        Assert.Equal((101, 0), await proxy.StateAsync(new { blockHash = lost.Hash }));
        Assert.Equal(
            "hash is not currently canonical",
            (
                await proxy.SendAsync("eth_call", FreshCall(), new { blockHash = lost.Hash, requireCanonical = true })
            ).Message
        );
        Array.ForEach([A, B], node => node.Known.TryRemove(lost.Hash, out _));
        Assert.Equal(lost.Hash, (string?)(await proxy.CallAsync("eth_getBlockByHash", lost.Hash, false))!["hash"]);
    }

    [Fact]
    public async Task An_old_block_is_found_by_hash_on_any_node_but_an_old_side_block_is_not_shown()
    {
        var (old, side) = (Fleet.Tip.At(20)!, Fleet.Fork(81, 1));
        Array.ForEach([A, B, C], node => node.Known[side.Hash] = side);
        Array.ForEach([A, B], node => node.Known.TryRemove(old.Hash, out _));
        var proxy = await ProxyAsync();
        Assert.All(await InTurn(20, _ => proxy.CallAsync("eth_getBlockByHash", old.Hash, false)), Assert.NotNull);
        Assert.Null(await proxy.CallAsync("eth_getBlockByHash", side.Hash, false));
    }

    [Fact]
    public async Task A_receipt_is_found_across_a_reorg_that_no_poll_has_seen()
    {
        Tx[] both = [new(Digest("in both branches"), Block.Other, 0)];
        Fleet.Adopt(new(Fleet.Tip, 0, both));
        var proxy = await ProxyAsync(RarePolls, LongWait);
        Fleet.Adopt(new(Fleet.Tip.Parent, 1, both));
        Assert.Equal(
            Fleet.Tip.Hash,
            (string?)(await proxy.CallAsync("eth_getTransactionReceipt", both[0].Hash))?["blockHash"]
        );
    }

    [Theory]
    [InlineData(-32000, "missing trie node 1a2b (path ) state 0x1a2b is not available")]
    [InlineData(-32000, "required historical state unavailable (reexec=128)")]
    [InlineData(-32000, "transaction indexing is in progress")]
    [InlineData(4444, "pruned history unavailable")]
    [InlineData(-32603, "state at block #5 is pruned")]
    [InlineData(-32001, "block not found: 0x5")]
    [InlineData(-32000, "old data not available due to pruning")]
    [InlineData(-32602, "BlockOutOfRangeError: block height is 3 but requested was 5")]
    public async Task A_refusal_that_is_the_nodes_own_is_tried_elsewhere_and_costs_no_health(int code, string message)
    {
        var proxy = await ShortFormatAsync();
        Array.ForEach([A, B], node => node.Answer("eth_getBalance", _ => throw new RpcException(code, message)));
        Assert.All(await InTurn(30, _ => proxy.CallAsync("eth_getBalance", Block.Token, "0x5")), balance =>
            Assert.Equal("0x5", (string?)balance)
        );
        Assert.Equal("abc", await ServingAsync(proxy));
        C.Methods["eth_getBalance"] = A.Methods["eth_getBalance"];
        Assert.Equal(message, (await proxy.SendAsync("eth_getBalance", Block.Token, "0x5")).Message);
    }

    [Theory]
    [InlineData("exceed maximum block range: 10")]
    [InlineData("query exceeds max block range 10")]
    [InlineData("eth_getLogs is limited to a 10 range")]
    [InlineData("block range is too wide")]
    [InlineData("exceed max block range params")]
    public async Task A_wide_range_is_split_and_the_cap_remembered(string message)
    {
        var refusals = 0;
        Everywhere("eth_getLogs", (node, p) =>
            Number(p[0]!["toBlock"]) - Number(p[0]!["fromBlock"]) >= 10 && Interlocked.Increment(ref refusals) > 0
                ? throw RpcException.Server(message)
                : EthMethods.Logs(node, p[0]!)
        );
        var proxy = await ProxyAsync();
        Assert.Equal(Range(1, 100), Numbers((await proxy.CallAsync("eth_getLogs", TokenLogs(1, 100)))!.AsArray()));
        await InTurn(20, _ => proxy.CallAsync("eth_getLogs", TokenLogs(2, 99)));
        refusals = 0;
        Assert.Equal(Range(2, 99), Numbers((await proxy.CallAsync("eth_getLogs", TokenLogs(2, 99)))!.AsArray()));
        Assert.Equal(0, refusals);
    }

    [Fact]
    public async Task Too_many_results_are_halved_until_they_fit_or_cannot()
    {
        Everywhere("eth_getLogs", (node, p) =>
            EthMethods.Logs(node, p[0]!) is var logs && logs.Count <= (p[0]!["address"] is null ? 1 : 7)
                ? logs
                : throw new RpcException(-32005, "query returned more than 7 results")
        );
        var proxy = await ProxyAsync();
        Assert.Equal(Range(1, 100), Numbers((await proxy.CallAsync("eth_getLogs", TokenLogs(1, "latest")))!.AsArray()));
        Assert.Equal(
            -32005,
            (await proxy.SendAsync("eth_getLogs", new { fromBlock = "0x1", toBlock = "0x4" })).Error.Code
        );
    }

    [Fact]
    public async Task A_range_to_latest_goes_whole_to_a_node_that_caps_only_numbers_and_other_ranges_are_bounded()
    {
        Fleet.Mine(3000);
        Everywhere("eth_getLogs", (node, p) =>
            (string?)p[0]!["toBlock"] != "latest" && Number(p[0]!["toBlock"]) - Number(p[0]!["fromBlock"]) > 3
                ? throw RpcException.Server("exceed max block range params")
                : EthMethods.Logs(node, p[0]!)
        );
        var proxy = await ProxyAsync(Main + "weighted_routing = true", "backends.a.weight = 1");
        Fleet.Mine(2, A);
        Assert.Equal(
            Range(1, 3100),
            Numbers((await proxy.CallAsync("eth_getLogs", TokenLogs(1, "latest")))!.AsArray())
        );
        Assert.Equal(2, Fleet.Count("eth_getLogs"));
        Assert.Contains("parts", (await proxy.SendAsync("eth_getLogs", TokenLogs(1, 3100))).Message);
    }

    [Fact]
    public async Task A_cap_that_was_met_with_one_filter_does_not_refuse_another()
    {
        Fleet.Mine(2000);
        Everywhere("eth_getLogs", (_, p) =>
            p[0]!["address"] is null && Number(p[0]!["toBlock"]) - Number(p[0]!["fromBlock"]) >= 2
                ? throw RpcException.Server("exceed maximum block range: 2")
                : new JsonArray()
        );
        var proxy = await ProxyAsync();
        await proxy.CallAsync("eth_getLogs", new { fromBlock = "0x1", toBlock = "0x9" });
        Assert.Empty((await proxy.CallAsync("eth_getLogs", TokenLogs(1, 2000)))!.AsArray());
    }

    [Fact]
    public async Task A_rewound_node_gives_no_part_of_a_finalized_range()
    {
        var proxy = await ProxyAsync(RarePolls, Main + "weighted_routing = true", "backends.a.weight = 1");
        A.MoveTo(Fleet.Tip.At(30)!);
        Assert.Equal(Range(1, 60), Numbers((await proxy.CallAsync("eth_getLogs", TokenLogs(1, 60)))!.AsArray()));
    }

    [Fact]
    public async Task Logs_from_earliest_begin_where_history_does_only_if_no_node_has_it_all()
    {
        var proxy = await ProxyAsync();
        foreach (var (node, first) in new[] { (A, 1), (B, 1), (C, 50) })
        {
            node.Answer("eth_getLogs", p =>
                (string?)p[0]!["fromBlock"] == "earliest"
                    ? EthMethods.Logs(node, new JsonObject { ["address"] = Block.Token, ["fromBlock"] = Hex(50) })
                    : throw new RpcException(4444, "pruned history unavailable")
            );
            Assert.Equal(
                Range(first, 100),
                Numbers(
                        (
                            await proxy.CallAsync("eth_getLogs", new { address = Block.Token, fromBlock = "earliest" })
                        )!.AsArray()
                    )
                    .Where(number => number > 0)
            );
        }
    }

    [Fact]
    public async Task Logs_from_the_earliest_block_that_is_kept_are_split_like_any_others()
    {
        foreach (var node in Fleet.Nodes)
        {
            var blocks = node.Methods["eth_getBlockByNumber"];
            node.Methods["eth_getBlockByNumber"] = p => blocks((string?)p[0] == "earliest" ? [Hex(20), false] : p);
        }

        Everywhere("eth_getLogs", (node, p) => Number(p[0]!["fromBlock"]) is var from && from < 20
                ? throw new RpcException(4444, "pruned history unavailable")
            : Number(p[0]!["toBlock"]) - from >= 30 ? throw RpcException.Server("exceed maximum block range: 30")
            : EthMethods.Logs(node, p[0]!));
        Assert.Equal(
            Range(20, 100),
            Numbers(
                (
                    await (await ProxyAsync()).CallAsync(
                        "eth_getLogs",
                        new { address = Block.Token, fromBlock = "earliest" }
                    )
                )!.AsArray()
            )
        );
    }

    [Fact]
    public async Task Bad_ranges_are_refused_without_asking_a_node()
    {
        var (agreeing, plain) = (
            await ProxyAsync(Main + "max_block_range = 20"),
            await ProxyAsync(Plain, Main + "max_block_range = 20")
        );
        Assert.Equal((-32602, 400), (await agreeing.SendAsync("eth_getLogs", TokenLogs(1, "latest"))).Error);
        Assert.Equal(
            "invalid block range params",
            (await agreeing.SendAsync("eth_getLogs", TokenLogs(50, 40))).Message
        );
        Assert.Equal(
            "block range greater than 20 max",
            (await plain.SendAsync("eth_getLogs", new { toBlock = "0x20" })).Message
        );
        Assert.Contains("block tags", (await plain.SendAsync("eth_getLogs", TokenLogs(99, "latest"))).Message);
        Assert.Equal(0, Fleet.Count("eth_getLogs"));
        Assert.Equal(2, (await plain.CallAsync("eth_getLogs", new { blockHash = Fleet.Tip.Hash }))!.AsArray().Count);
        Assert.Equal(100, await plain.HeadAsync());
    }

    [Fact]
    public async Task Consensus_getReceipts_becomes_each_backends_own_method()
    {
        A.Fault = On("debug_getRawReceipts", NodeFault.Http500);
        B.Answer("alchemy_getTransactionReceipts", parameters => parameters[0]!.DeepClone());
        var proxy = await ProxyAsync(
            Plain,
            "rpc_method_mappings.consensus_getReceipts = 'main'",
            "backends.b.consensus_receipts_target = 'alchemy_getTransactionReceipts'"
        );
        Assert.Equal(
            """{"method":"alchemy_getTransactionReceipts","result":{"blockHash":null,"blockNumber":"0x5"}}""",
            (await proxy.CallAsync("consensus_getReceipts", "0x5"))!.ToJsonString()
        );
        Assert.Equal((-32602, 400), (await proxy.SendAsync("consensus_getReceipts")).Error);
        Assert.Equal((-32600, 400), (await proxy.PostAsync(Batch([Envelope("consensus_getReceipts", "0x5")]))).Error);
    }

    [Fact]
    public async Task Consensus_getReceipts_by_hash_keeps_to_the_heads_chain()
    {
        Everywhere("debug_getRawReceipts", (node, _) => node == B ? null : new JsonArray("0x01"));
        var proxy = await ProxyAsync(ShortWait, "rpc_method_mappings.consensus_getReceipts = 'main'");
        var (head, ahead) = (Fleet.Tip, Fleet.Mine(2, A));
        Assert.Null(await proxy.CallAsync("consensus_getReceipts", ahead.Hash));
        Assert.All(await InTurn(9, _ => proxy.CallAsync("consensus_getReceipts", head.Hash)), receipts =>
            Assert.NotNull(receipts!["result"])
        );
    }
}
