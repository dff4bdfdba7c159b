namespace ArkivProxy.Tests.Reads;

/// <summary>Reads that name a block or a transaction by its hash.</summary>
public sealed class HashQueryTests : Scenario
{
    [Fact]
    public async Task A_block_once_shown_stays_available_by_hash()
    {
        var proxy = await ProxyAsync();
        var lost = await ShowAndLoseBlockAsync(proxy);

        var hashes = await InTurn(20, _ => proxy.FieldAsync("hash", "eth_getBlockByHash", lost.Hash, false));
        Assert.All(hashes, hash => Assert.Equal(lost.Hash, hash));

        Fleet.ForEachNode(node => node.Known.TryRemove(lost.Hash, out _));
        Assert.Equal(lost.Hash, await proxy.FieldAsync("hash", "eth_getBlockByHash", lost.Hash, false));
    }

    [Fact]
    public async Task The_state_of_a_lost_block_is_served_unless_it_must_be_canonical()
    {
        var proxy = await ProxyAsync();
        var lost = await ShowAndLoseBlockAsync(proxy);

        Assert.Equal((101, 0), await proxy.StateAsync(new { blockHash = lost.Hash }));

        var canonicalOnly = new { blockHash = lost.Hash, requireCanonical = true };
        Assert.Equal(
            "hash is not currently canonical",
            await proxy.MessageAsync("eth_call", FreshCall(), canonicalOnly)
        );
    }

    [Fact]
    public async Task An_old_block_is_found_though_only_one_node_knows_its_hash()
    {
        var old = Fleet.Tip.At(20)!;
        A.Known.TryRemove(old.Hash, out _);
        B.Known.TryRemove(old.Hash, out _);
        var proxy = await ProxyAsync();

        var blocks = await InTurn(20, _ => proxy.CallAsync("eth_getBlockByHash", old.Hash, false));

        Assert.All(blocks, Assert.NotNull);
    }

    [Fact]
    public async Task An_old_side_block_is_not_shown()
    {
        var side = Fleet.Fork(81, 1);
        Fleet.ForEachNode(node => node.Known[side.Hash] = side);
        var proxy = await ProxyAsync();

        Assert.Null(await proxy.CallAsync("eth_getBlockByHash", side.Hash, false));
    }

    [Fact]
    public async Task A_receipt_is_found_across_a_reorg_that_no_poll_has_seen()
    {
        var tx = new Tx(Digest("in both branches"), Block.Other, 0);
        Fleet.Adopt(new Block(Fleet.Tip, 0, [tx]));
        var proxy = await ProxyAsync(RarePolls, LongWait);

        Fleet.Adopt(new Block(Fleet.Tip.Parent, 1, [tx]));

        Assert.Equal(Fleet.Tip.Hash, await proxy.FieldAsync("blockHash", "eth_getTransactionReceipt", tx.Hash));
    }

    [Fact]
    public async Task An_old_block_is_not_denied_because_one_node_fails_to_confirm_it()
    {
        var old = Fleet.Tip.At(20)!;
        var proxy = await ProxyAsync(Settings.PreferA);
        A.Before("eth_getBlockByNumber", parameters =>
        {
            if ((string?)parameters[0] == Hex(old.Number))
            {
                throw RpcException.Internal("Internal error");
            }
        });

        Assert.Equal(old.Hash, await proxy.FieldAsync("hash", "eth_getBlockByHash", old.Hash, false));
    }

    [Fact]
    public async Task No_such_index_is_believed_only_of_a_node_that_has_the_block()
    {
        const string Method = "eth_getTransactionByBlockHashAndIndex";
        var head = Fleet.Tip;
        var transaction = new JsonObject { ["blockNumber"] = Hex(head.Number), ["blockHash"] = head.Hash };
        Everywhere(Method, (node, _) => node.Head == head ? transaction.DeepClone() : null);
        var proxy = await ProxyAsync([RarePolls, .. Settings.PreferA]);
        A.MoveTo(head.Parent!);

        Assert.NotNull(await proxy.CallAsync(Method, head.Hash, "0x0"));
    }

    [Fact]
    public async Task A_transactions_empty_trace_is_asked_of_another_node()
    {
        var tx = new Tx(Digest("traced"), Block.Other, 0);
        Fleet.Adopt(new Block(Fleet.Tip, 0, [tx]));
        Everywhere("trace_transaction", (node, _) => node == A ? new JsonArray() : new JsonArray("a call"));
        var proxy = await ProxyAsync(["rpc_method_mappings.trace_transaction = 'main'", .. Settings.PreferA]);

        Assert.Single(await proxy.ListAsync("trace_transaction", tx.Hash));
    }

    /// <summary>Makes a block that only A and B have the head, and then takes it away in a reorg.</summary>
    private async Task<Block> ShowAndLoseBlockAsync(TestProxy proxy)
    {
        var lost = Fleet.Mine(1, A, B);
        await proxy.ReachesAsync(lost);
        await proxy.ReachesAsync(Fleet.Reorg(1));
        return lost;
    }
}
