using System.Collections.Concurrent;
using System.Net.WebSockets;

namespace ArkivProxy.Tests.Subscriptions;

/// <summary>The blocks and logs that subscriptions and filters are given.</summary>
public sealed class BlockStreamTests : Scenario
{
    private static readonly object TokenOnly = new { address = Block.Token };

    [Theory]
    [InlineData(Cached)]
    [InlineData(Plain)]
    public async Task Every_block_comes_once_and_in_order_however_far_the_nodes_jump(string mode)
    {
        var proxy = await ProxyAsync(mode);
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");
        var logs = await socket.SubscribeAsync("logs", new { address = Block.Other });
        var filter = await proxy.CallAsync("eth_newBlockFilter");

        await A.StopAsync();
        Fleet.Mine(300);

        await BecomesAsync(Range(101, 400), heads.Events);
        await BecomesAsync(Range(101, 400), logs.Events);
        var hashes = await proxy.FilterChangesAsync(filter);
        Assert.Equal(Fleet.Tip.Since(101).Select(block => block.Hash), hashes.Select(hash => (string?)hash));
    }

    [Theory]
    [InlineData(Cached)]
    [InlineData(Plain)]
    public async Task A_new_head_has_the_members_of_a_header_and_no_others(string mode)
    {
        var socket = await SocketAsync(await ProxyAsync(mode));
        var heads = await socket.SubscribeAsync("newHeads");

        Fleet.Mine();

        await BecomesAsync([101], heads.Events);
        var members = heads.Events.Single().AsObject().Select(member => member.Key);
        Assert.Equal(Fleet.Tip.Header().Select(member => member.Key), members);
    }

    [Theory]
    [InlineData(Cached)]
    [InlineData(Plain)]
    public async Task Unsubscribing_ends_that_subscription_alone(string mode)
    {
        var socket = await SocketAsync(await ProxyAsync(mode));
        var heads = await socket.SubscribeAsync("newHeads");
        var logs = await socket.SubscribeAsync("logs", TokenOnly);

        Assert.True((bool)(await socket.CallAsync("eth_unsubscribe", heads.Id))!);
        Fleet.Mine();

        await BecomesAsync([101], logs.Events);
        var again = await socket.SendAsync("eth_unsubscribe", heads.Id);
        Assert.Equal("subscription not found", (string?)again["error"]!["message"]);
        Assert.Empty(heads.Events);
    }

    [Fact]
    public async Task Subscribing_over_HTTP_is_refused_as_a_node_refuses_it()
    {
        var proxy = await ProxyAsync();

        Assert.Equal("notifications not supported", await proxy.MessageAsync("eth_subscribe", "newHeads"));
    }

    [Fact]
    public async Task A_socket_group_without_consensus_announces_only_what_calls_can_see()
    {
        var proxy = await ProxyAsync("ws_backend_group = 'sockets'", "backend_groups.sockets.backends = ['a']");
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");

        A.MoveTo(Fleet.Fork(0, 2));
        await proxy.SeesAsync(A);
        Fleet.Mine(1, B, C);

        await Wait.UntilAsync(() => !heads.Events.IsEmpty);
        Assert.Equal(Fleet.Tip.Hash, (string?)Assert.Single(heads.Events)["hash"]);
    }

    [Fact]
    public async Task Subscriptions_and_filters_end_when_the_nodes_move_to_another_chain()
    {
        var proxy = await ProxyAsync();
        var filter = await proxy.CallAsync("eth_newBlockFilter");
        var socket = await SocketAsync(proxy);
        await socket.SubscribeAsync("newHeads");

        Fleet.ForEachNode(node => node.ChainId = 5);

        await Wait.UntilAsync(() => socket.Closed.IsCompleted);
        Assert.Equal(WebSocketCloseStatus.InternalServerError, await socket.Closed);
        Assert.Equal("filter not found", await proxy.MessageAsync("eth_getFilterChanges", filter));
    }

    [Fact]
    public async Task A_reorg_takes_its_logs_back_even_if_the_nodes_forget_the_block()
    {
        var proxy = await ProxyAsync();
        var socket = await SocketAsync(proxy);
        var logs = await socket.SubscribeAsync("logs", TokenOnly);
        var filter = await proxy.CallAsync("eth_newFilter", TokenOnly);
        var lost = Fleet.Mine(2);
        await BecomesAsync([101, 102], logs.Events);
        await proxy.FilterChangesAsync(filter);

        Fleet.Reorg(2);
        Fleet.ForEachNode(node => node.Known.TryRemove(lost.Hash, out _));

        await Wait.UntilAsync(() => logs.Events.Count >= 7);
        Assert.Equal("+101/0 +102/0 -101/0 -102/0 +101/1 +102/1 +103/1", Describe(logs.Events));
        Assert.Equal("-101/0 -102/0 +101/1 +102/1 +103/1", Describe(await proxy.FilterChangesAsync(filter)));

        // Each of the five blocks was fetched once, for the subscription and the filter together.
        Assert.Equal(5, Fleet.Count("eth_getLogs"));
    }

    [Fact]
    public async Task A_lost_block_that_nobody_was_told_of_is_no_gap_and_refused_logs_come_from_receipts()
    {
        var proxy = await ProxyAsync();
        var socket = await SocketAsync(proxy);
        var logs = await socket.SubscribeAsync("logs", TokenOnly);
        var filter = await proxy.CallAsync("eth_newFilter", TokenOnly);
        var lost = Fleet.Tip;
        Everywhere("eth_getLogs", (_, _) => throw new RpcException(-32005, "query returned more than 10000 results"));

        Fleet.ForEachNode(node => node.Known.TryRemove(lost.Hash, out _));
        Fleet.Reorg(1);

        await BecomesAsync([100, 101], logs.Events);
        Assert.Equal(Range(100, 101), Numbers(await proxy.FilterChangesAsync(filter)));
    }

    [Fact]
    public async Task Without_consensus_a_call_after_an_event_finds_its_block()
    {
        var proxy = await ProxyAsync(Plain);
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");

        Fleet.Mine(1, B, C);
        await BecomesAsync([101], heads.Events);

        Assert.NotNull(await proxy.CallAsync("eth_getBlockByNumber", "0x65", false));
    }

    [Fact]
    public async Task A_subscriber_that_stops_reading_is_closed_and_slows_nobody()
    {
        const string SlowSubscribers = "arkiv_proxy_slow_subscribers_total";
        var proxy = await ProxyAsync();
        var stuck = await SocketAsync(proxy);
        await InTurn(90, _ => stuck.SubscribeAsync("newHeads"));
        var healthy = await SocketAsync(proxy);
        var heads = await healthy.SubscribeAsync("newHeads");

        var resume = new TaskCompletionSource();
        stuck.Paused = resume.Task;
        while (await proxy.MetricAsync(SlowSubscribers) == 0)
        {
            Assert.True(Fleet.Tip.Number < 5000, "the subscriber was never found to be slow");
            var tip = Fleet.Mine(50);
            await BecomesAsync(Range(101, tip.Number), heads.Events);
        }

        resume.SetResult();
        await stuck.Closed;
        await proxy.MetricBecomesAsync(1, "arkiv_proxy_subscriptions");
        Assert.Equal(1, await proxy.MetricAsync(SlowSubscribers));
    }

    [Fact]
    public async Task A_gap_that_cannot_be_filled_closes_the_socket()
    {
        var proxy = await ProxyAsync(ShortWait);
        var socket = await SocketAsync(proxy);
        await socket.SubscribeAsync("logs", new { });
        Everywhere("eth_getLogs", (_, _) => throw RpcException.Server("unknown block"));
        Everywhere("eth_getBlockReceipts", (_, _) => null);
        Everywhere("eth_getTransactionReceipt", (_, _) => null);

        Fleet.Mine();
        await Wait.UntilAsync(() =>
        {
            proxy.Time.Skip(TimeSpan.FromSeconds(1));
            return socket.Closed.IsCompleted;
        });

        Assert.Equal(WebSocketCloseStatus.InternalServerError, await socket.Closed);
    }

    [Fact]
    public async Task A_group_without_consensus_stops_following_the_chain_when_nobody_needs_it()
    {
        const string NodeSockets = "proxyd_active_backend_ws_conns";
        var proxy = await ProxyAsync([Plain, .. Pushes()]);
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");
        await proxy.MetricBecomesAsync(3, NodeSockets);

        await socket.CallAsync("eth_unsubscribe", heads.Id);
        proxy.Time.Skip(TimeSpan.FromMinutes(1));

        await proxy.MetricBecomesAsync(0, NodeSockets);
    }

    /// <summary>Waits for as many events as are expected, and checks their blocks.</summary>
    private static async Task BecomesAsync(long[] expected, ConcurrentQueue<JsonNode> events)
    {
        await Wait.UntilAsync(() => events.Count >= expected.Length);
        Assert.Equal(expected, Numbers(events));
    }

    /// <summary>Writes each log as + or - for added or removed, its block, a slash, and its branch.</summary>
    private static string Describe(IEnumerable<JsonNode?> logs)
    {
        var described = logs.Select(log =>
        {
            var sign = (bool)log!["removed"]! ? '-' : '+';
            var branch = Number("0x" + ((string)log["data"]!)[^8..]);
            return $"{sign}{Number(log["blockNumber"])}/{branch}";
        });
        return string.Join(' ', described);
    }
}
