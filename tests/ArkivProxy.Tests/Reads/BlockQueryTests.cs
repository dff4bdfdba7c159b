namespace ArkivProxy.Tests.Reads;

/// <summary>Reads at a block that is named by a number or a tag.</summary>
public sealed class BlockQueryTests : Scenario
{
    [Theory]
    [InlineData(true, "latest")]
    [InlineData(true, "pending")]
    [InlineData(false, "latest")]
    [InlineData(false, "pending")]
    public async Task A_node_that_forks_between_polls_gives_no_state(bool takesHashes, string tag)
    {
        Fleet.ForEachNode(node => node.TakesBlockHashes = takesHashes);
        var proxy = await ProxyThatMissesAsync(ForkedTip());

        Assert.Equal((100, 0), await proxy.StateAsync(tag));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_node_that_forks_between_polls_gives_no_block(bool takesHashes)
    {
        Fleet.ForEachNode(node => node.TakesBlockHashes = takesHashes);
        var proxy = await ProxyThatMissesAsync(ForkedTip());

        Assert.Equal(Fleet.Tip.Hash, await proxy.FieldAsync("hash", "eth_getBlockByNumber", "0x64", true));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_node_that_forks_between_polls_gives_no_receipts(bool takesHashes)
    {
        Fleet.ForEachNode(node => node.TakesBlockHashes = takesHashes);
        var proxy = await ProxyThatMissesAsync(ForkedTip());

        var receipts = await proxy.ListAsync("eth_getBlockReceipts", "latest");

        Assert.Equal(Fleet.Tip.Hash, (string?)receipts[0]!["blockHash"]);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_node_that_forks_between_polls_gives_no_transaction_count(bool takesHashes)
    {
        Fleet.ForEachNode(node => node.TakesBlockHashes = takesHashes);
        var proxy = await ProxyThatMissesAsync(ForkedTip());

        Assert.Equal("0x1", await proxy.TextAsync("eth_getBlockTransactionCountByNumber", "latest"));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_node_that_forks_between_polls_hides_no_receipt(bool takesHashes)
    {
        Fleet.ForEachNode(node => node.TakesBlockHashes = takesHashes);
        var proxy = await ProxyThatMissesAsync(ForkedTip());

        Assert.NotNull(await proxy.CallAsync("eth_getTransactionReceipt", Fleet.Tip.Transactions[0].Hash));
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task A_node_that_steps_back_between_polls_hides_no_logs(bool takesHashes)
    {
        Fleet.ForEachNode(node => node.TakesBlockHashes = takesHashes);
        var proxy = await ProxyThatMissesAsync(Fleet.Tip.Parent!);

        Assert.Single(await proxy.ListAsync("eth_getLogs", TokenLogs(100, 100)));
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

    /// <summary>Another block 100, with one more transaction than the true one.</summary>
    private Block ForkedTip() => new(Fleet.Tip.Parent, 9, [new Tx(Digest("x"), Block.Other, 0)]);

    /// <summary>A proxy that asks node A first, and has not seen it move to this block.</summary>
    private async Task<TestProxy> ProxyThatMissesAsync(Block headOfA)
    {
        var proxy = await ProxyAsync([RarePolls, LongWait, .. Settings.PreferA]);
        A.MoveTo(headOfA);
        return proxy;
    }
}
