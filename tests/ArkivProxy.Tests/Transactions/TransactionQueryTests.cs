namespace ArkivProxy.Tests.Transactions;

/// <summary>Lookups of a transaction that is in no block which clients can see.</summary>
public sealed class TransactionQueryTests : SendScenario
{
    private const string GetRawTransaction = "eth_getRawTransactionByHash";

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_receipt_in_an_unsealed_block_is_null_after_one_lookup(bool namesAHash)
    {
        FollowFlashblocks(namesAHash);
        var proxy = await ProxyAsync(RarePolls, LongWait);
        var hash = await PoolEverywhereAsync();
        var polls = Fleet.Count("eth_getBlockByNumber");

        Assert.Null(await proxy.CallAsync(GetReceipt, hash));

        Assert.Equal(1, Fleet.Count(GetReceipt));
        Assert.Equal(polls, Fleet.Count("eth_getBlockByNumber"));
    }

    [Fact]
    public async Task A_transaction_in_an_unsealed_block_is_still_pending()
    {
        var proxy = await ProxyAsync(RarePolls, LongWait);
        var hash = await PoolEverywhereAsync();
        Everywhere(GetTransaction, (node, _) =>
            Block.Describe(node.Pool[hash], new Block(node.Head, 0, node.Pool.Values))
        );

        var tx = await proxy.CallAsync(GetTransaction, hash);

        Assert.Equal(hash, (string?)tx!["hash"]);
        Assert.Null(tx["blockNumber"]);
    }

    [Fact]
    public async Task A_receipt_in_a_sealed_block_that_no_poll_has_seen_waits_for_the_head()
    {
        var proxy = await ProxyAsync(RarePolls, LongWait);
        var hash = await PoolEverywhereAsync();
        Fleet.MinePool();

        Assert.Equal(Hex(101), await proxy.FieldAsync("blockNumber", GetReceipt, hash));
        Assert.Equal(101, await proxy.HeadAsync());
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task With_preconfirmations_such_a_receipt_is_passed_but_not_stored(bool namesAHash)
    {
        FollowFlashblocks(namesAHash);
        var proxy = await ProxyAsync(Preconfirmations, Cached);
        var hash = await PoolEverywhereAsync();

        Assert.Equal(Hex(101), await proxy.FieldAsync("blockNumber", GetReceipt, hash));

        var sealedBlock = Fleet.MinePool();
        await proxy.ReachesAsync(sealedBlock);
        Assert.Equal(sealedBlock.Hash, await proxy.FieldAsync("blockHash", GetReceipt, hash));
    }

    [Theory]
    [InlineData(GetTransaction)]
    [InlineData(GetRawTransaction)]
    public async Task A_batch_of_lookups_of_one_large_transaction_fits_a_budget_for_a_few(string method)
    {
        var input = "0x" + new string('7', 400_000);
        ForgetSends();
        var proxy = await ProxyAsync(
            Settings.PatientBackends,
            "server.max_body_size_bytes = 1000000",
            "server.max_buffered_bytes = 8000000"
        );
        var hash = await proxy.TextAsync(Send, Sender.Sign(0, data: input));

        var answers = await proxy.BatchAsync(Enumerable.Repeat(Envelope(method, hash), 50));

        Assert.All(answers, answer => Assert.Contains(input[2..], ResultOf(answer)!.ToJsonString()));
    }

    private void FollowFlashblocks(bool namesAHash)
    {
        foreach (var node in Fleet.Nodes)
        {
            node.HasFlashblocks = true;
            node.EditAnswer = (call, answer) =>
            {
                var receipt = call.Method == GetReceipt ? answer["result"] : null;
                if (namesAHash && (string?)receipt?["blockHash"] == ZeroHash)
                {
                    receipt!["blockHash"] = Digest("partial block");
                }
            };
        }
    }

    /// <summary>Gives the hash of a transaction that did not come through the proxy.</summary>
    private async Task<string> PoolEverywhereAsync()
    {
        A.Gossip = Fleet.Nodes;
        return (string)(await A.Methods[Send]([Sender.Sign(0)]))!;
    }
}
