namespace ArkivProxy.Tests.Calls;

/// <summary>Nodes that keep different lengths of history. Node <c>a</c> is asked first unless it is known to lack the data.</summary>
public sealed class HistoryTests : Scenario
{
    private const long Oldest = 400;
    private const int Pruned = 4444;

    [Fact]
    public async Task A_node_that_states_where_its_logs_begin_is_not_asked_for_older_ones()
    {
        A.OldestReceipts = Oldest;
        A.TellCapabilities();
        var proxy = await TallChainAsync();

        Assert.Equal(Range(390, 410), await proxy.LogBlocksAsync(TokenLogs(390, 410)));
        Assert.Equal(0, A.Count("eth_getLogs"));
    }

    [Fact]
    public async Task The_status_shows_what_it_states_and_follows_it()
    {
        A.TellCapabilities();
        var proxy = await TallChainAsync();
        await OldestBecomesAsync(proxy, "logs", 0);

        A.OldestReceipts = Oldest;
        proxy.Time.Skip(TimeSpan.FromSeconds(15));

        await OldestBecomesAsync(proxy, "logs", Oldest);
    }

    [Fact]
    public async Task A_node_that_has_pruned_in_silence_is_found_out()
    {
        A.OldestReceipts = Oldest;
        var proxy = await TallChainAsync();

        Assert.Equal(Range(390, 410), await proxy.LogBlocksAsync(TokenLogs(390, 410)));
        await OldestBecomesAsync(proxy, "logs", Oldest);
    }

    [Fact]
    public async Task So_is_one_that_begins_to_prune_just_after_a_probe()
    {
        var proxy = await TallChainAsync();
        Assert.Empty(
            await proxy.LogBlocksAsync(
                new
                {
                    address = $"0x{7:x40}",
                    fromBlock = "0x10",
                    toBlock = "0x20",
                }
            )
        );

        A.OldestReceipts = Oldest;

        Assert.Equal(Range(390, 410), await proxy.LogBlocksAsync(TokenLogs(390, 410)));
    }

    [Fact]
    public async Task A_range_below_the_recent_blocks_that_lacks_its_end_is_asked_for_elsewhere()
    {
        A.HidesLogsOf = block => block.Number > 905;
        var proxy = await TallChainAsync();

        Assert.Equal(Range(890, 910), await proxy.LogBlocksAsync(TokenLogs(890, 910)));
    }

    [Fact]
    public async Task So_it_is_on_a_chain_where_most_blocks_have_no_logs()
    {
        for (var count = 0; count < 200; count++)
        {
            Fleet.Adopt(new Block(Fleet.Tip, branch: 0) { LogCount = count == 50 ? 2 : 0 });
        }

        A.OldestReceipts = 200;
        var proxy = await ProxyAsync(Settings.PreferA);

        var given = await proxy.LogBlocksAsync(TokenLogs(110, 250));
        Assert.Equal([151], given);
    }

    [Fact]
    public async Task A_receipt_that_every_node_has_pruned_is_an_error_and_an_unknown_one_is_null()
    {
        Fleet.ForEachNode(node => node.OldestReceipts = Oldest);
        var proxy = await TallChainAsync();
        var mined = Fleet.Tip.At(1)!.Transactions[0].Hash;

        Assert.Equal(Pruned, (await proxy.ErrorAsync("eth_getTransactionReceipt", mined)).Code);
        Assert.Null(await proxy.CallAsync("eth_getTransactionReceipt", Digest("unknown")));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task Pruning_that_moves_on_cuts_no_answer(bool statesIt)
    {
        A.OldestReceipts = Oldest;
        if (statesIt)
        {
            A.TellCapabilities();
        }

        var proxy = await TallChainAsync();
        await proxy.LogBlocksAsync(TokenLogs(390, 410));
        await OldestBecomesAsync(proxy, "logs", Oldest);

        A.OldestReceipts = Oldest + 5;

        Assert.Equal(Range(Oldest, 410), await proxy.LogBlocksAsync(TokenLogs(Oldest, 410)));
    }

    [Fact]
    public async Task A_range_that_no_node_keeps_is_refused_and_not_cut()
    {
        Fleet.ForEachNode(node => node.OldestReceipts = Oldest);
        var proxy = await TallChainAsync();

        Assert.Equal(Pruned, (await proxy.ErrorAsync("eth_getLogs", TokenLogs(390, 410))).Code);
        Assert.Equal(Pruned, (await proxy.ErrorAsync("eth_getLogs", new { fromBlock = "earliest" })).Code);
        Assert.Equal(Pruned, (await proxy.ErrorAsync("eth_getLogs", new { blockHash = Fleet.Tip.At(9)!.Hash })).Code);
        Assert.Equal(Pruned, (await proxy.ErrorAsync("eth_getBlockReceipts", Hex(9))).Code);
        Assert.Equal(Range(Oldest, 410), await proxy.LogBlocksAsync(TokenLogs(Oldest, 410)));
    }

    [Fact]
    public async Task An_answer_that_begins_with_a_log_of_its_first_block_needs_no_probe()
    {
        var proxy = await TallChainAsync();

        await proxy.LogBlocksAsync(TokenLogs(10, 20));

        Assert.Equal(1, Fleet.Count("eth_getLogs"));
    }

    [Theory]
    [InlineData("eth_getTransactionByHash", Oldest, 0)]
    [InlineData("eth_getTransactionReceipt", Oldest, 0)]
    [InlineData("eth_getTransactionReceipt", 0, Oldest)]
    public async Task A_lookup_by_hash_goes_on_to_a_node_that_keeps_more(string method, long index, long receipts)
    {
        A.OldestIndexedTransaction = index;
        A.OldestReceipts = receipts;
        var proxy = await TallChainAsync();

        var block = await proxy.FieldAsync("blockNumber", method, Fleet.Tip.At(7)!.Transactions[0].Hash);

        Assert.Equal(Hex(7), block);
    }

    [Fact]
    public async Task A_null_from_a_node_that_keeps_everything_is_believed()
    {
        var proxy = await TallChainAsync();

        Assert.Null(await proxy.CallAsync("eth_getTransactionReceipt", Digest("unknown")));
        Assert.Equal(0, B.Count("eth_getTransactionReceipt") + C.Count("eth_getTransactionReceipt"));
    }

    [Fact]
    public async Task Old_state_stops_going_to_a_node_that_has_refused_it()
    {
        A.StateDepth = 128;
        var proxy = await TallChainAsync();
        await proxy.StateAsync(Hex(10));
        await OldestBecomesAsync(proxy, "state", Fleet.Tip.Number - A.StateDepth);

        await proxy.StateAsync(Hex(500));

        Assert.Equal(1, A.Count("eth_call"));
    }

    [Theory]
    [InlineData(1, 2500)]
    [InlineData(1500, 2000)]
    public async Task Pruning_is_found_out_on_a_chain_whose_first_blocks_are_empty(long from, long oldest)
    {
        const long FirstBusy = 1500;
        Fleet.Mine(2900);
        A.OldestReceipts = oldest;
        Fleet.ForEachNode(node => node.EditAnswer = EmptyTheFirstBlocks);
        var proxy = await ProxyAsync(Settings.PreferA);

        var blocks = await proxy.LogBlocksAsync(TokenLogs(from, 1600));

        Assert.Contains(FirstBusy, blocks);

        static void EmptyTheFirstBlocks(NodeCall call, JsonObject answer)
        {
            if (
                call.Method == "eth_getBlockByNumber"
                && answer["result"] is JsonObject block
                && Number(block["number"]) < FirstBusy
            )
            {
                block["transactions"] = new JsonArray();
                block["logsBloom"] = "0x" + new string('0', 512);
            }
        }
    }

    private static Task OldestBecomesAsync(TestProxy proxy, string kind, long block) =>
        Wait.ForAsync(async () => Assert.Equal(block, (long?)(await proxy.BackendAsync("a"))["oldest"]![kind]));

    private Task<TestProxy> TallChainAsync()
    {
        Fleet.Mine(900);
        return ProxyAsync(Settings.PreferA);
    }
}
