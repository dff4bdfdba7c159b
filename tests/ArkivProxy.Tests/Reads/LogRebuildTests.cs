namespace ArkivProxy.Tests.Reads;

/// <summary>Logs that no node gives, on nodes that behave as Arkiv's.</summary>
public sealed class LogRebuildTests : Scenario
{
    private const int LogDepth = 40;

    [Fact]
    public async Task They_are_rebuilt_from_receipts_byte_for_byte()
    {
        var proxy = await ArkivProxyAsync();
        var expected = List(Fleet.Tip.Since(50).SelectMany(block => block.Logs()));

        var logs = await proxy.ListAsync("eth_getLogs", new { fromBlock = Hex(50) });

        Assert.Equal(expected.ToJsonString(), logs.ToJsonString());
    }

    [Fact]
    public async Task So_are_those_of_a_block_that_is_named_by_hash()
    {
        var proxy = await ArkivProxyAsync();

        var given = await proxy.LogBlocksAsync(new { blockHash = Fleet.Tip.At(7)!.Hash });
        Assert.Equal([7, 7], given);
    }

    [Fact]
    public async Task Blocks_whose_bloom_cannot_match_cost_no_receipts()
    {
        var proxy = await ArkivProxyAsync();
        var ofBlock20 = new[] { null, "0x" + Word(20) };

        var blocks = await proxy.LogBlocksAsync(
            new
            {
                fromBlock = Hex(10),
                toBlock = Hex(30),
                topics = ofBlock20,
            }
        );

        Assert.Equal([20, 20], blocks);
        Assert.Equal(1, Fleet.Count("eth_getTransactionReceipt"));
    }

    [Fact]
    public async Task A_range_beyond_max_rebuilt_blocks_gets_an_error_that_states_it()
    {
        var proxy = await ArkivProxyAsync(Main + "max_rebuilt_blocks = 15");

        Assert.StartsWith("exceed maximum block range: 15", await proxy.MessageAsync("eth_getLogs", TokenLogs(1, 16)));
        Assert.Equal(Range(1, 15), await proxy.LogBlocksAsync(TokenLogs(1, 15)));
    }

    [Fact]
    public async Task With_max_rebuilt_blocks_0_the_nodes_error_is_passed_on()
    {
        var proxy = await ArkivProxyAsync(Main + "max_rebuilt_blocks = 0");

        Assert.Contains("NotImplemented", await proxy.MessageAsync("eth_getLogs", TokenLogs(1, 2)));
    }

    [Fact]
    public async Task A_missing_receipt_makes_an_error_and_never_a_part()
    {
        Fleet.ForEachNode(node => node.OldestIndexedTransaction = 12);
        var proxy = await ArkivProxyAsync();

        Assert.Contains("NotImplemented", await proxy.MessageAsync("eth_getLogs", TokenLogs(11, 20)));
    }

    [Fact]
    public async Task Nodes_that_limit_calls_are_not_sent_more_of_them()
    {
        Fleet.ForEachNode(node => node.Refuse("eth_getLogs", RpcException.Server("rate limit exceeded")));
        var proxy = await ProxyAsync();

        await proxy.SendAsync("eth_getLogs", TokenLogs(1, 20));

        Assert.Equal(0, Fleet.Count("eth_getBlockReceipts") + Fleet.Count("eth_getTransactionReceipt"));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(50)]
    public async Task They_are_rebuilt_when_a_later_group_lacks_them_too(long oldestReceiptsOfBackup)
    {
        Fleet.ForEachNode(node => node.ActAsArkivReth(logDepth: LogDepth));
        C.OldestReceipts = oldestReceiptsOfBackup;
        var proxy = await MainAndBackupAsync();

        Assert.Equal(Range(1, 10), await proxy.LogBlocksAsync(TokenLogs(1, 10)));
    }

    [Fact]
    public async Task A_later_group_that_has_them_is_asked_instead()
    {
        A.ActAsArkivReth(logDepth: LogDepth);
        B.ActAsArkivReth(logDepth: LogDepth);
        var proxy = await MainAndBackupAsync();

        Assert.Equal(Range(1, 10), await proxy.LogBlocksAsync(TokenLogs(1, 10)));
        Assert.Equal(0, Fleet.Count("eth_getTransactionReceipt"));
    }

    [Fact]
    public async Task Wildcards_at_the_end_of_the_topics_leave_no_log_out_when_no_node_can_be_asked_for_its_rule()
    {
        Fleet.ForEachNode(node => node.Refuse("eth_getLogs", RpcException.Internal("NotImplemented")));
        var proxy = await ProxyAsync();
        var filter = new
        {
            address = Block.Token,
            topics = new[] { Block.Transfer, null, null },
            fromBlock = Hex(1),
            toBlock = Hex(3),
        };

        Assert.Equal(Range(1, 3), await proxy.LogBlocksAsync(filter));
    }

    [Fact]
    public async Task One_client_has_only_a_few_ranges_rebuilt_at_a_time()
    {
        const int Ranges = 20;
        const int AtOnce = 8;
        var proxy = await ArkivProxyAsync(Settings.PatientBackends);
        var release = HoldUp("eth_getTransactionReceipt");

        var answers = Together(Ranges, i => proxy.LogBlocksAsync(TokenLogs(i + 1, i + 1)));
        await Wait.UntilAsync(() => Fleet.Count("eth_getLogs") >= 2 * Ranges);
        await Wait.UntilAsync(() => Fleet.Count("eth_getTransactionReceipt") >= AtOnce);
        await A.IsPolledAgainAsync();
        Assert.Equal(AtOnce, Fleet.Count("eth_getTransactionReceipt"));

        release.SetResult();
        Assert.All(await answers, blocks => Assert.Single(blocks));
    }

    /// <summary>Nodes <c>a</c> and <c>b</c> are the first group, and <c>c</c> the second.</summary>
    private Task<TestProxy> MainAndBackupAsync() =>
        ShortFormatAsync("[[method_mappings]]\nmethod = 'eth_*'\nbackend_groups = ['main', 'backup']", node =>
            node == C ? "groups = ['backup']" : ""
        );

    private Task<TestProxy> ArkivProxyAsync(params string[] changes)
    {
        Fleet.ForEachNode(node => node.ActAsArkivReth(logDepth: LogDepth));
        return ProxyAsync(changes);
    }
}
