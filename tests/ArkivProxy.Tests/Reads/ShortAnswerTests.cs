namespace ArkivProxy.Tests.Reads;

/// <summary>Answers about recent blocks that have less than the block's header shows.</summary>
public sealed class ShortAnswerTests : Scenario
{
    private const string ShortAnswers = "arkiv_proxy_short_answers_total";
    private const int Incomplete = -32603;

    [Fact]
    public async Task Logs_that_one_node_is_late_with_come_from_another()
    {
        A.HidesLogsOf = IsTip;
        var proxy = await ProxyAsync(Settings.PreferA);

        Assert.Equal(Range(98, 100), await proxy.LogBlocksAsync(TokenLogs(98, 100)));
        Assert.Equal(1, await proxy.MetricAsync(ShortAnswers, "backend_name=\"a\""));
    }

    [Fact]
    public async Task So_do_those_of_a_block_that_is_named_by_hash()
    {
        A.HidesLogsOf = IsTip;
        var proxy = await ProxyAsync(Settings.PreferA);

        var blocks = await proxy.LogBlocksAsync(new { blockHash = Fleet.Tip.Hash, address = Block.Token });

        Assert.Equal([100], blocks);
    }

    [Fact]
    public async Task A_block_that_lacks_only_some_of_its_logs_is_found_out()
    {
        A.Answer("eth_getLogs", _ => List(Fleet.Tip.Logs().Take(1)));
        var proxy = await ProxyAsync(Settings.PreferA);

        var given = await proxy.LogBlocksAsync(new { fromBlock = "latest" });
        Assert.Equal([100, 100], given);
    }

    [Fact]
    public async Task So_is_a_receipt_that_lacks_only_some()
    {
        A.EditAnswer = (call, answer) =>
        {
            if (call.Method == "eth_getTransactionReceipt")
            {
                answer["result"]!["logs"]!.AsArray().RemoveAt(1);
            }
        };
        var proxy = await ProxyAsync(Settings.PreferA);

        var receipt = await proxy.CallAsync("eth_getTransactionReceipt", Fleet.Tip.Transactions[0].Hash);

        Assert.Equal(2, receipt!["logs"]!.AsArray().Count);
    }

    [Fact]
    public async Task So_are_logs_up_to_pending_that_lack_those_of_the_head()
    {
        Everywhere("eth_getLogs", (node, _) => node == A ? new JsonArray() : List(Fleet.Tip.Logs()));
        var proxy = await ProxyAsync(Settings.PreferA);

        var given = await proxy.LogBlocksAsync(new { fromBlock = "latest", toBlock = "pending" });

        Assert.Equal([100, 100], given);
    }

    [Fact]
    public async Task Without_consensus_null_for_state_is_asked_for_elsewhere_too()
    {
        A.Answer("eth_getBalance", _ => null);
        var proxy = await ProxyAsync(Plain);

        Assert.Equal(Hex(5), await proxy.TextAsync("eth_getBalance", Block.Token, Hex(5)));
    }

    [Fact]
    public async Task A_call_waits_for_nodes_that_are_all_late()
    {
        Fleet.ForEachNode(node => node.HidesLogsOf = IsTip);
        var proxy = await ProxyAsync(LongWait);
        var logs = proxy.LogBlocksAsync(TokenLogs(100, 100));
        await Wait.UntilAsync(() => Fleet.Count("eth_getLogs") > Fleet.Nodes.Count);

        C.HidesLogsOf = _ => false;

        Assert.Equal(Range(100, 100), await logs);
    }

    [Fact]
    public async Task After_head_wait_it_gets_an_error_and_nothing_short_is_kept()
    {
        Fleet.ForEachNode(node => node.HidesLogsOf = IsTip);
        var proxy = await ProxyAsync(ShortWait, Cached);

        Assert.Equal(Incomplete, (await proxy.ErrorAsync("eth_getLogs", TokenLogs(99, 100))).Code);

        C.HidesLogsOf = _ => false;
        Assert.Equal(Range(99, 100), await proxy.LogBlocksAsync(TokenLogs(99, 100)));
    }

    [Fact]
    public async Task A_balancer_over_nodes_at_different_heights_gives_whole_answers()
    {
        var balancer = Own(await Balancer.StartAsync(Fleet.Nodes));
        var proxy = await StartAsync(setup => setup.Toml([("provider", balancer.Url)], LongWait));
        await proxy.HeadBecomesAsync(Fleet.Mine(3, A, B).Number);

        var ranges = await InTurn(10, _ => proxy.LogBlocksAsync(TokenLogs(99, 103)));
        var receipts = await InTurn(10, _ => proxy.ListAsync("eth_getBlockReceipts", Hex(103)));

        Assert.All(ranges, blocks => Assert.Equal(Range(99, 103), blocks));
        Assert.All(receipts, list => Assert.Single(list));
    }

    [Theory]
    [InlineData(100, false)]
    [InlineData(100, true)]
    [InlineData(10, false)]
    [InlineData(10, true)]
    public async Task An_empty_list_of_receipts_is_asked_for_elsewhere(long number, bool byHash)
    {
        A.Answer("eth_getBlockReceipts", _ => new JsonArray());
        var proxy = await ProxyAsync(Settings.PreferA);
        var block = byHash ? Fleet.Tip.At(number)!.Hash : Hex(number);

        var given = Numbers(await proxy.ListAsync("eth_getBlockReceipts", block));
        Assert.Equal([number], given);
    }

    [Fact]
    public async Task So_are_receipts_without_their_logs()
    {
        A.EditAnswer = (call, answer) =>
        {
            if (call.Method == "eth_getBlockReceipts")
            {
                answer["result"]![0]!["logs"] = new JsonArray();
            }
        };
        var proxy = await ProxyAsync(Settings.PreferA);

        var receipts = await proxy.ListAsync("eth_getBlockReceipts", "latest");

        Assert.Equal(2, receipts[0]!["logs"]!.AsArray().Count);
    }

    [Fact]
    public async Task The_raw_receipts_of_consensus_getReceipts_are_counted()
    {
        Everywhere("debug_getRawReceipts", (node, _) => node == A ? new JsonArray() : List(["0x01"]));
        var proxy = await ProxyAsync([.. Settings.PreferA, "rpc_method_mappings.consensus_getReceipts = 'main'"]);

        var answer = await proxy.CallAsync("consensus_getReceipts", "latest");

        Assert.Single(answer!["result"]!.AsArray());
    }

    [Fact]
    public async Task A_null_receipt_for_a_transaction_of_the_head_is_not_served()
    {
        Everywhere("eth_getTransactionReceipt", (_, _) => null);
        var proxy = await ProxyAsync(ShortWait);

        var error = await proxy.ErrorAsync("eth_getTransactionReceipt", Fleet.Tip.Transactions[0].Hash);

        Assert.Equal(Incomplete, error.Code);
    }

    [Theory]
    [InlineData("latest", 100)]
    [InlineData("0x5", 5)]
    public async Task Null_is_no_answer_for_state(string block, long number)
    {
        A.Answer("eth_getBalance", _ => null);
        var proxy = await ProxyAsync(Settings.PreferA);

        Assert.Equal(Hex(number), await proxy.TextAsync("eth_getBalance", Block.Token, block));
    }

    [Fact]
    public async Task A_bloom_that_claims_more_is_an_error_whose_remedy_is_logged()
    {
        MineBlockWithFullBloom();
        var proxy = await ProxyAsync(ShortWait);

        Assert.Contains("logsBloom", await proxy.MessageAsync("eth_getLogs", TokenLogs(101, 101)));
        await proxy.LogsAsync("check_logs = false");
    }

    [Fact]
    public async Task With_check_logs_off_such_a_block_is_served()
    {
        MineBlockWithFullBloom();
        var proxy = await ProxyAsync(Main + "check_logs = false");

        var given = await proxy.LogBlocksAsync(TokenLogs(101, 101));
        Assert.Equal([101], given);
    }

    [Theory]
    [InlineData("eth_getTransactionReceipt", 100)]
    [InlineData("eth_getTransactionReceipt", 10)]
    [InlineData("eth_getBlockReceipts", 10)]
    public async Task A_receipt_whose_own_bloom_shows_logs_that_it_lacks_is_asked_for_elsewhere(
        string method,
        long number
    )
    {
        A.EditAnswer = (call, answer) =>
        {
            if (call.Method == method)
            {
                FirstReceipt(answer["result"]!)["logs"] = new JsonArray();
            }
        };
        var proxy = await ProxyAsync(Settings.PreferA);
        var block = Fleet.Tip.At(number)!;

        var answer = await proxy.CallAsync(
            method,
            method == "eth_getBlockReceipts" ? block.Hash : block.Transactions[0].Hash
        );

        Assert.Equal(2, FirstReceipt(answer!)["logs"]!.AsArray().Count);

        static JsonNode FirstReceipt(JsonNode result) => result is JsonArray list ? list[0]! : result;
    }

    [Theory]
    [InlineData("debug_traceBlockByNumber", 100, false)]
    [InlineData("debug_traceBlockByHash", 100, true)]
    [InlineData("trace_block", 10, false)]
    [InlineData("trace_replayBlockTransactions", 10, true)]
    public async Task An_empty_list_of_traces_is_asked_for_elsewhere(string method, long number, bool byHash)
    {
        Everywhere(method, (node, _) => node == A ? new JsonArray() : List(["a trace"]));
        var proxy = await ProxyAsync([.. Settings.PreferA, $"rpc_method_mappings.{method} = 'main'"]);

        Assert.Single(await proxy.ListAsync(method, byHash ? Fleet.Tip.At(number)!.Hash : Hex(number)));
    }

    [Fact]
    public async Task It_is_served_if_every_node_gives_it()
    {
        Everywhere("trace_block", (_, _) => new JsonArray());
        var proxy = await ProxyAsync(ShortWait, "rpc_method_mappings.trace_block = 'main'");

        Assert.Empty(await proxy.ListAsync("trace_block", "latest"));
    }

    [Fact]
    public async Task A_range_up_to_pending_is_not_cut_by_a_node_that_has_pruned_its_start()
    {
        A.OldestReceipts = 50;
        Fleet.ForEachNode(node => node.Before("eth_getLogs", parameters => EndAtHead(node, parameters[0]!)));
        var proxy = await ProxyAsync(Settings.PreferA);

        Assert.Equal(Range(10, 100), await proxy.LogBlocksAsync(TokenLogs(10, "pending")));

        static void EndAtHead(Node node, JsonNode filter)
        {
            if ((string?)filter["toBlock"] == "pending")
            {
                filter["toBlock"] = Hex(node.Head.Number);
            }
        }
    }

    [Fact]
    public async Task A_block_that_was_shown_is_never_null()
    {
        var proxy = await ProxyAsync(ShortWait);
        Fleet.ForEachNode(node => node.EditAnswer = HideFullBlocks);

        Assert.Equal((-32603, 200), await proxy.ErrorAsync("eth_getBlockByNumber", "latest", true));

        static void HideFullBlocks(NodeCall call, JsonObject answer)
        {
            if (call.Method == "eth_getBlockByNumber" && (bool)call.Params[1]!)
            {
                answer["result"] = null;
            }
        }
    }

    private static bool IsTip(Block block) => block.Number == SimulatedFleet.FirstHeight;

    private void MineBlockWithFullBloom() =>
        Fleet.Adopt(new Block(Fleet.Tip, branch: 0) { Bloom = "0x" + new string('f', 512) });
}
