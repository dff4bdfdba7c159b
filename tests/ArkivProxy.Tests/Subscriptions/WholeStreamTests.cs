namespace ArkivProxy.Tests.Subscriptions;

/// <summary>Streams on nodes that are late with logs, lack methods, or announce more than the head has.</summary>
public sealed class WholeStreamTests : Scenario
{
    private static readonly object TokenOnly = new { address = Block.Token };

    [Fact]
    public async Task A_subscriber_waits_for_logs_that_every_node_is_late_with()
    {
        var proxy = await ProxyAsync(ShortWait);
        var logs = await (await SocketAsync(proxy)).SubscribeAsync("logs", TokenOnly);
        Fleet.ForEachNode(node => node.HidesLogsOf = block => block.Number == 102);
        Fleet.Mine(3);
        await Wait.UntilAsync(() => Fleet.Count("eth_getBlockReceipts") > Fleet.Nodes.Count);

        Fleet.ForEachNode(node => node.HidesLogsOf = _ => false);

        await Wait.ForAsync(() => Task.Run(() => Assert.Equal(Range(101, 103), Numbers(logs.Events))));
    }

    [Fact]
    public async Task A_filter_stops_before_such_a_block_and_goes_on_from_there()
    {
        var proxy = await ProxyAsync(ShortWait);
        var filter = await proxy.CallAsync("eth_newFilter", TokenOnly);
        Fleet.ForEachNode(node => node.HidesLogsOf = block => block.Number == 102);
        await proxy.ReachesAsync(Fleet.Mine(3));

        var given = Numbers(await proxy.FilterChangesAsync(filter));
        Assert.Equal([101], given);
        Assert.Empty(await proxy.FilterChangesAsync(filter));

        Fleet.ForEachNode(node => node.HidesLogsOf = _ => false);
        var rest = new List<JsonNode?>();
        await Wait.UntilAsync(async () =>
        {
            rest.AddRange(await proxy.FilterChangesAsync(filter));
            return rest.Count > 0;
        });
        Assert.Equal([102, 103], Numbers(rest));
    }

    [Fact]
    public async Task A_filter_is_told_when_the_logs_stay_away()
    {
        var proxy = await ProxyAsync(ShortWait);
        var filter = await proxy.CallAsync("eth_newFilter", TokenOnly);
        Fleet.ForEachNode(node => node.HidesLogsOf = _ => true);
        await proxy.ReachesAsync(Fleet.Mine());
        await proxy.FilterChangesAsync(filter);

        proxy.Time.Skip(TimeSpan.FromSeconds(31));

        Assert.NotNull(await proxy.MessageAsync("eth_getFilterChanges", filter));
    }

    [Fact]
    public async Task On_Arkivs_nodes_a_filter_catches_up_past_the_logs_that_they_give()
    {
        Fleet.ForEachNode(node => node.ActAsArkivReth(logDepth: 5));
        var proxy = await ProxyAsync();
        var filter = await proxy.CallAsync("eth_newFilter", TokenOnly);

        await proxy.HeadBecomesAsync(Fleet.Mine(20).Number);

        Assert.Equal(Range(101, 120), Numbers(await proxy.FilterChangesAsync(filter)));
    }

    [Fact]
    public async Task Streams_follow_filler_blocks()
    {
        var socket = await SocketAsync(await ProxyAsync());
        var heads = await socket.SubscribeAsync("newHeads");

        Fleet.MineFillers(10);

        await Wait.ForAsync(() => Task.Run(() => Assert.Equal(Range(101, 110), Numbers(heads.Events))));
    }

    [Fact]
    public async Task Relayed_receipts_wait_for_the_head_and_those_of_another_branch_are_dropped()
    {
        var proxy = await ProxyAsync($"backends.a.ws_url = '{A.WsUrl}'");
        var receipts = await (await SocketAsync(proxy)).SubscribeAsync("transactionReceipts");
        var next = Fleet.Tip.Extend(1);

        AnnounceReceipts(Fleet.Tip.Extend(1, branch: 9));
        AnnounceReceipts(next);
        await A.IsPolledAgainAsync();
        Assert.Empty(receipts.Events);

        Fleet.Adopt(next);
        await Wait.UntilAsync(() => !receipts.Events.IsEmpty);
        Assert.Equal(next.Hash, (string?)receipts.Events.First()[0]!["blockHash"]);
    }

    [Fact]
    public async Task A_filter_outlives_the_loss_of_a_block_that_had_nothing_for_it_and_that_the_nodes_forget()
    {
        var proxy = await ProxyAsync();
        var filter = await proxy.CallAsync("eth_newFilter", new { address = "0x" + new string('9', 40) });
        var lost = Fleet.Mine();
        await proxy.ReachesAsync(lost);
        await proxy.FilterChangesAsync(filter);

        await proxy.ReachesAsync(Fleet.Reorg(1));
        Fleet.ForEachNode(node => node.Known.TryRemove(lost.Hash, out _));

        Assert.Empty(await proxy.FilterChangesAsync(filter));
    }

    private void AnnounceReceipts(Block block) =>
        A.Announce("transactionReceipts", List(block.Transactions.Select(block.Receipt)));
}
