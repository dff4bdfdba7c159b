namespace ArkivProxy.Tests.Transactions;

/// <summary>The send that answers with its receipt.</summary>
public sealed class SyncSendQueryTests : SendScenario
{
    private const int NotYetIncluded = 4;

    [Fact]
    public async Task Its_nonce_is_taken_while_the_node_still_waits_for_a_block()
    {
        Fleet.ForEachNode(node => node.AnswerSyncSends());
        var proxy = await ProxyAsync(LongWait);
        var release = HoldUp(SyncSend);

        var receipt = proxy.CallAsync(SyncSend, Sender.Sign(0));
        await Wait.UntilAsync(() => Fleet.Count(SyncSend) > 0);

        Assert.Equal(1, await PendingCountAsync(proxy));
        release.SetResult();
        await MineOncePooledAsync();
        Assert.NotNull(await receipt);
    }

    [Fact]
    public async Task A_timeout_at_the_node_is_final_and_leaves_it_vouched_for()
    {
        Everywhere(SyncSend, (_, _) => throw new RpcException(NotYetIncluded, "too slow"));
        var proxy = await ProxyAsync();

        var reply = await proxy.SendAsync(SyncSend, Sender.Sign(0));

        Assert.Equal(NotYetIncluded, reply.Error.Code);
        Assert.Equal(1, Fleet.Count(SyncSend));
        Assert.Equal(1, await PendingCountAsync(proxy));
    }

    [Fact]
    public async Task A_refused_one_frees_its_nonce_and_replaces_nothing()
    {
        ForgetSends();
        Everywhere(SyncSend, (_, _) => throw RpcException.Server("replacement transaction underpriced"));
        var proxy = await ProxyAsync();
        var first = await proxy.TextAsync(Send, Sender.Sign(0));

        await proxy.SendAsync(SyncSend, Sender.Sign(0, value: 1));
        await proxy.SendAsync(SyncSend, Sender.Sign(1));

        Assert.NotNull(await proxy.CallAsync(GetTransaction, first));
        Assert.Equal(1, await PendingCountAsync(proxy));
    }

    [Fact]
    public async Task One_whose_answer_was_lost_still_gives_the_receipt()
    {
        Fleet.ForEachNode(node => node.AnswerSyncSends());
        A.Gossip = Fleet.Nodes;
        A.Methods[SyncSend] = A.Methods[Send];
        A.FaultAfter = On(SyncSend, NodeFault.Http500);
        var proxy = await ProxyAsync([.. Settings.PreferA, LongWait]);

        var block = proxy.FieldAsync("blockNumber", SyncSend, Sender.Sign(0));
        await Wait.UntilAsync(() => Fleet.Count(GetReceipt) > 0);
        Fleet.MinePool();

        Assert.Equal(Hex(101), await block);
    }

    [Fact]
    public async Task It_waits_for_the_sealed_receipt_though_the_node_gives_a_preconfirmed_one()
    {
        FollowFlashblocks();
        var proxy = await ProxyAsync(RarePolls, LongWait);

        var polls = A.Count("eth_getBlockByNumber");
        var blockHash = proxy.FieldAsync("blockHash", SyncSend, Sender.Sign(0));
        await Wait.UntilAsync(() => Fleet.Nodes.Any(node => !node.Pool.IsEmpty));
        await Wait.UntilAsync(() => A.Count("eth_getBlockByNumber") > polls);
        var sealedBlock = Fleet.MinePool();

        Assert.Equal(sealedBlock.Hash, await blockHash);
        Assert.Equal(101, await proxy.HeadAsync());
    }

    [Fact]
    public async Task The_callers_own_timeout_ends_the_wait_for_the_sealed_receipt()
    {
        FollowFlashblocks();
        var proxy = await ProxyAsync(ShortWait);

        var reply = await proxy.SendAsync(SyncSend, Sender.Sign(0), 100);

        Assert.Equal(NotYetIncluded, reply.Error.Code);
        Assert.Equal(Signer.HashOf(Sender.Sign(0)), (string?)reply.Json["error"]!["data"]);
    }

    [Fact]
    public async Task With_preconfirmations_it_returns_before_the_block_is_sealed()
    {
        FollowFlashblocks();
        var proxy = await ProxyAsync(Preconfirmations);

        Assert.Equal(Hex(101), await proxy.FieldAsync("blockNumber", SyncSend, Sender.Sign(0)));
        Assert.Equal(100, await proxy.HeadAsync());
    }

    private void FollowFlashblocks() =>
        Fleet.ForEachNode(node =>
        {
            node.HasFlashblocks = true;
            node.AnswerSyncSends();
        });

    private async Task MineOncePooledAsync()
    {
        await Wait.UntilAsync(() => Fleet.Nodes.Any(node => !node.Pool.IsEmpty));
        Fleet.MinePool();
    }
}
