namespace ArkivProxy.Tests.Calls;

/// <summary>Calls that name a block above the head.</summary>
public sealed class HeadWaitTests : Scenario
{
    [Fact]
    public async Task Above_the_head_it_says_what_a_node_without_the_block_would()
    {
        var proxy = await ProxyAsync();

        Assert.Null(await proxy.CallAsync("eth_getBlockByNumber", "0x65", false));
        Assert.Null(await proxy.CallAsync("eth_getBlockReceipts", "0x65"));
        Assert.Equal("header not found", await proxy.MessageAsync("eth_getBalance", Block.Token, "0x65"));
        Assert.Equal("block #101 not found", await proxy.MessageAsync("debug_traceBlockByNumber", "0x65"));
        Assert.Equal(
            "request beyond head block: requested 101, head 100",
            await proxy.MessageAsync("eth_feeHistory", "0x1", "0x65")
        );
        Assert.Equal((-32000, 200), await proxy.ErrorAsync("eth_getLogs", TokenLogs(95, 105)));
    }

    [Fact]
    public async Task What_a_lone_node_has_beyond_the_head_is_not_shown()
    {
        var proxy = await ProxyAsync([ShortWait, Cached, .. Settings.PreferA]);
        var ahead = Fleet.Mine(2, A);
        await proxy.SeesAsync(A);
        var txHash = ahead.Transactions[0].Hash;
        var byHash = new { blockHash = ahead.Hash };

        Assert.Null(await proxy.CallAsync("eth_getTransactionReceipt", txHash));
        Assert.Null((await proxy.CallAsync("eth_getTransactionByHash", txHash))?["blockNumber"]);
        Assert.Null(await proxy.CallAsync("eth_getBlockByHash", ahead.Hash, false));
        Assert.Null(await proxy.CallAsync("eth_getBlockReceipts", ahead.Hash));
        Assert.Equal("header not found", await proxy.MessageAsync("eth_call", FreshCall(), byHash));
        Assert.Equal("unknown block", await proxy.MessageAsync("eth_getLogs", byHash));
        Assert.Equal("transaction not found", await proxy.MessageAsync("debug_traceTransaction", txHash));
        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task A_block_named_by_a_call_is_polled_for_at_once()
    {
        var proxy = await ProxyAsync(RarePolls, LongWait);

        var block = Fleet.Mine();

        Assert.Equal((101, 0), await proxy.StateAsync(Hex(block.Number)));
    }

    [Fact]
    public async Task A_block_named_by_an_answer_is_polled_for_at_once()
    {
        var proxy = await ProxyAsync(RarePolls, LongWait);

        var block = Fleet.Mine();

        Assert.Equal(
            block.Hash,
            await proxy.FieldAsync("blockHash", "eth_getTransactionReceipt", block.Transactions[0].Hash)
        );
        Assert.Equal(101, await proxy.HeadAsync());
    }

    [Fact]
    public async Task Polls_are_shared_by_the_calls_that_want_one()
    {
        var proxy = await ProxyAsync(RarePolls);
        var before = A.Calls!.Count;

        var nextBlocks = Enumerable.Range(0, 100).Select(index => 101 + index % 50);
        await proxy.BatchAsync(nextBlocks.Select(number => Envelope("eth_getBlockByNumber", Hex(number), false)));

        Assert.InRange(A.Calls.Count - before, 1, 50);
    }
}
