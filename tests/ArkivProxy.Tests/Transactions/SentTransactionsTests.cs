namespace ArkivProxy.Tests.Transactions;

/// <summary>What clients read of a transaction after the proxy has accepted it.</summary>
public sealed class SentTransactionsTests : Scenario
{
    private const string Send = "eth_sendRawTransaction";

    private static readonly Signer Sender = new("sender");

    [Fact]
    public async Task It_is_found_by_hash_though_no_node_keeps_it()
    {
        var proxy = await WithForgetfulNodesAsync();

        foreach (var nonce in new[] { 0, 1, 2, 7 })
        {
            var raw = Sender.Sign(nonce);
            var hash = await proxy.TextAsync(Send, raw);

            var tx = await proxy.CallAsync("eth_getTransactionByHash", hash);
            Assert.NotNull(tx);
            Assert.Equal(hash, (string?)tx["hash"]);
            Assert.Equal(Hex(nonce), (string?)tx["nonce"]);
            Assert.Equal(Sender.Address.ToLowerInvariant(), (string?)tx["from"]);
            Assert.Null(tx["blockHash"]);
            Assert.Equal(raw, await proxy.TextAsync("eth_getRawTransactionByHash", hash));
        }
    }

    [Fact]
    public async Task The_next_nonce_covers_sends_up_to_a_gap_for_30_seconds()
    {
        var proxy = await WithForgetfulNodesAsync();
        foreach (var nonce in new[] { 0, 1, 2, 7 })
        {
            await proxy.CallAsync(Send, Sender.Sign(nonce));
        }

        var filled = await proxy.CallAsync("eth_fillTransaction", new { from = Sender.Address });
        Assert.Equal("0x3", (string?)filled!["tx"]!["nonce"]);
        Assert.Equal(3, await CountAsync(proxy, "pending"));
        Assert.Equal(0, await CountAsync(proxy, "latest"));

        proxy.Time.Skip(TimeSpan.FromSeconds(30));
        Assert.Equal(0, await CountAsync(proxy, "pending"));
    }

    [Fact]
    public async Task A_sender_that_is_written_in_capitals_is_given_its_next_nonce_too()
    {
        var proxy = await WithForgetfulNodesAsync();
        await proxy.CallAsync(Send, Sender.Sign(0));

        var filled = await proxy.CallAsync("eth_fillTransaction", new { from = Sender.Address.ToUpperInvariant() });

        Assert.Equal("0x1", (string?)filled!["tx"]!["nonce"]);
    }

    [Fact]
    public async Task A_replaced_transaction_is_no_longer_found()
    {
        var proxy = await WithForgetfulNodesAsync();
        var replaced = await proxy.TextAsync(Send, Sender.Sign(0));

        await proxy.CallAsync(Send, Sender.Sign(0, value: 1));

        Assert.Null(await proxy.CallAsync("eth_getTransactionByHash", replaced));
    }

    [Fact]
    public async Task Sending_a_replaced_transaction_again_does_not_hide_its_replacement()
    {
        var proxy = await WithForgetfulNodesAsync();
        var cheap = Sender.Sign(0);
        var dear = Sender.Sign(0, feeCap: 70);

        await proxy.CallAsync(Send, cheap);
        await proxy.CallAsync(Send, dear);
        await proxy.CallAsync(Send, cheap);

        Assert.NotNull(await proxy.CallAsync("eth_getTransactionByHash", Signer.HashOf(dear)));
    }

    [Fact]
    public async Task A_send_that_answers_with_its_receipt_is_followed_by_reads_of_that_block()
    {
        var proxy = await ProxyAsync(RarePolls, LongWait);
        foreach (var node in Fleet.Nodes)
        {
            node.Methods[Send + "Sync"] = async parameters =>
            {
                var hash = (string?)await node.Methods[Send](parameters);
                Fleet.MinePool();
                return await node.Methods["eth_getTransactionReceipt"]([hash]);
            };
        }

        Assert.Equal(Hex(101), await proxy.FieldAsync("blockNumber", Send + "Sync", Sender.Sign(0)));

        Assert.Equal(101, await proxy.HeadAsync());
        Assert.Equal(1, await CountAsync(proxy, "latest"));
    }

    [Fact]
    public async Task A_rewind_frees_the_nonce_of_a_mined_transaction()
    {
        var proxy = await ProxyAsync();
        var before = Fleet.Tip;
        await proxy.CallAsync(Send, Sender.Sign(0));
        await proxy.ReachesAsync(Fleet.MinePool());

        await proxy.ReachesAsync(Fleet.Adopt(before));

        Assert.Equal(0, await CountAsync(proxy, "pending"));
    }

    private static async Task<long> CountAsync(TestProxy proxy, string tag) =>
        Number(await proxy.CallAsync("eth_getTransactionCount", Sender.Address, tag));

    /// <summary>The nodes accept every send and keep none, as replicas that pass them to a sequencer do.</summary>
    private Task<TestProxy> WithForgetfulNodesAsync()
    {
        Everywhere(Send, (_, parameters) => Signer.HashOf((string)parameters[0]!));
        return ProxyAsync(Cached);
    }
}
