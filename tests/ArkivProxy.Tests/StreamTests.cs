using System.Collections.Concurrent;
using System.Net.WebSockets;

namespace ArkivProxy.Tests;

public sealed class StreamTests : Scenario
{
    [Fact]
    public async Task A_socket_takes_calls_and_batches_under_its_whitelist()
    {
        var proxy = await ProxyAsync();
        var socket = Own(await SocketClient.OpenAsync($"ws://127.0.0.1:{proxy.Setup.RpcPort}/rpc/ws"));
        var answers = await socket.ExchangeAsync(
            7,
            Batch([Envelope(7, "eth_blockNumber"), Envelope(8, "net_version")])
        );
        Assert.Equal(("0x64", -32601), ((string?)answers[0]!["result"], (int?)answers[1]!["error"]!["code"]));
        Assert.Equal(-32700, (int?)(await socket.ExchangeAsync(0, "{"))["error"]!["code"]);
        Assert.Equal("notifications not supported", (await proxy.SendAsync("eth_subscribe", "newHeads")).Message);
        Assert.Contains(
            "403",
            (
                await Assert.ThrowsAsync<WebSocketException>(() =>
                    SocketClient.OpenAsync(proxy.Setup.WsUrl, "Origin: https://other.example")
                )
            ).Message
        );
        Assert.Equal(
            405,
            (
                await (await ProxyAsync("server.ws_port")).GetAsync("/", "Connection: Upgrade", "Upgrade: websocket")
            ).Status
        );
    }

    [Theory]
    [InlineData(Cached)]
    [InlineData(Plain)]
    public async Task Every_block_comes_once_and_in_order_however_far_the_nodes_jump(string mode)
    {
        var proxy = await ProxyAsync(mode);
        var socket = await SocketAsync(proxy);
        var (heads, logs) = (
            await socket.SubscribeAsync("newHeads"),
            await socket.SubscribeAsync("logs", new { address = Block.Other })
        );
        var filter = await proxy.CallAsync("eth_newBlockFilter");
        await A.StopAsync();
        Fleet.Mine(300);
        await BecomesAsync(Range(101, 400), heads.Events, logs.Events);
        Assert.Equal(
            Fleet.Tip.Since(101).Select(block => block.Hash),
            (await proxy.CallAsync("eth_getFilterChanges", filter))!.AsArray().Select(hash => (string?)hash)
        );
        Assert.Equal(
            Fleet.Tip.Header().Select(member => member.Key),
            heads.Events.Last().AsObject().Select(member => member.Key)
        );

        Assert.True((bool)(await socket.CallAsync("eth_unsubscribe", heads.Id))!);
        Assert.Equal(
            "subscription not found",
            (string?)(await socket.SendAsync("eth_unsubscribe", heads.Id))["error"]!["message"]
        );
        Fleet.Mine();
        await BecomesAsync(Range(101, 401), logs.Events);
        Assert.Equal(300, heads.Events.Count);
    }

    [Fact]
    public async Task A_socket_group_without_consensus_announces_only_what_calls_can_see()
    {
        var proxy = await ProxyAsync("ws_backend_group = 'sockets'", "backend_groups.sockets.backends = ['a']");
        var heads = await (await SocketAsync(proxy)).SubscribeAsync("newHeads");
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
        var (socket, filter) = (await SocketAsync(proxy), await proxy.CallAsync("eth_newBlockFilter"));
        await socket.SubscribeAsync("newHeads");
        Array.ForEach([A, B, C], node => node.ChainId = 5);
        await Wait.UntilAsync(() => socket.Closed.IsCompleted);
        Assert.Equal(
            (WebSocketCloseStatus.InternalServerError, "filter not found"),
            (await socket.Closed, (await proxy.SendAsync("eth_getFilterChanges", filter)).Message)
        );
    }

    [Fact]
    public async Task A_reorg_takes_its_logs_back_even_if_the_nodes_forget_the_block()
    {
        var proxy = await ProxyAsync();
        var (logs, filter) = (
            await (await SocketAsync(proxy)).SubscribeAsync("logs", new { address = Block.Token }),
            await proxy.CallAsync("eth_newFilter", new { address = Block.Token })
        );
        var lost = Fleet.Mine(2);
        await BecomesAsync([101, 102], logs.Events);
        await proxy.CallAsync("eth_getFilterChanges", filter);
        Fleet.Reorg(2);
        Array.ForEach([A, B, C], node => node.Known.TryRemove(lost.Hash, out _));
        await Wait.ForAsync(() =>
            Task.Run(() => Assert.Equal("+101/0 +102/0 -101/0 -102/0 +101/1 +102/1 +103/1", Story(logs.Events)))
        );
        Assert.Equal(
            "-101/0 -102/0 +101/1 +102/1 +103/1",
            Story((await proxy.CallAsync("eth_getFilterChanges", filter))!.AsArray())
        );
        Assert.Equal(5, Fleet.Count("eth_getLogs"));

        static string Story(IEnumerable<JsonNode?> logs) =>
            string.Join(
                ' ',
                logs.Select(log =>
                    $"{((bool)log!["removed"]! ? '-' : '+')}{Number(log["blockNumber"])}/{Number("0x" + ((string)log["data"]!)[^8..])}"
                )
            );
    }

    [Fact]
    public async Task A_lost_block_that_nobody_was_told_of_is_no_gap_and_refused_logs_come_from_receipts()
    {
        var proxy = await ProxyAsync();
        var (logs, filter, lost) = (
            await (await SocketAsync(proxy)).SubscribeAsync("logs", new { address = Block.Token }),
            await proxy.CallAsync("eth_newFilter", new { address = Block.Token }),
            Fleet.Tip
        );
        Everywhere("eth_getLogs", (_, _) => throw new RpcException(-32005, "query returned more than 10000 results"));
        Array.ForEach([A, B, C], node => node.Known.TryRemove(lost.Hash, out _));
        Fleet.Reorg(1);
        await BecomesAsync([100, 101], logs.Events);
        Assert.Equal(Range(100, 101), Numbers((await proxy.CallAsync("eth_getFilterChanges", filter))!.AsArray()));
    }

    [Fact]
    public async Task Without_consensus_a_call_after_an_event_finds_its_block()
    {
        var proxy = await ProxyAsync(Plain);
        var heads = await (await SocketAsync(proxy)).SubscribeAsync("newHeads");
        Fleet.Mine(1, B, C);
        await BecomesAsync([101], heads.Events);
        Assert.NotNull(await proxy.CallAsync("eth_getBlockByNumber", "0x65", false));
    }

    [Fact]
    public async Task Logs_match_by_geths_rules()
    {
        var proxy = await ProxyAsync();
        var second = "0x" + Word(102);
        (object Criteria, long[] Blocks)[] cases =
        [
            (new { }, [101, 101, 102, 102]),
            (new { address = new[] { Block.Token }, topics = new object?[] { null, second } }, [102]),
            (
                new
                {
                    address = Block.Token,
                    topics = new object[] { new[] { second, Block.Transfer.ToUpperInvariant() } },
                },
                [101, 102]
            ),
            (
                new { address = Block.Token, topics = new object[] { Array.Empty<string>(), new[] { second, null } } },
                [101, 102]
            ),
            (new { topics = new object?[] { null, null, null } }, []),
            (TokenLogs(99, 101), [101]),
            (TokenLogs(102, "latest"), [102]),
        ];
        var filters = await InTurn(cases.Length, i => proxy.CallAsync("eth_newFilter", cases[i].Criteria));
        await proxy.ReachesAsync(Fleet.Mine(2));
        Assert.Equal(
            cases.Select(test => test.Blocks),
            await InTurn(cases.Length, async i =>
                Numbers((await proxy.CallAsync("eth_getFilterChanges", filters[i]))!.AsArray())
            )
        );
        Assert.Equal(Range(99, 101), Numbers((await proxy.CallAsync("eth_getFilterLogs", filters[^2]))!.AsArray()));
        Assert.Equal(-32602, (await proxy.SendAsync("eth_newFilter", new { address = "0x12" })).Error.Code);
    }

    [Fact]
    public async Task A_failed_poll_of_a_filter_loses_nothing_and_an_idle_filter_ends()
    {
        var proxy = await ProxyAsync(ShortWait, "server.max_filters = 1");
        var filter = await proxy.CallAsync("eth_newFilter", new { address = Block.Token });
        Assert.Equal((-32024, 429), (await proxy.SendAsync("eth_newBlockFilter")).Error);
        Array.ForEach([A, B, C], node => node.Fault = On("eth_getLogs", NodeFault.Http500));
        await proxy.ReachesAsync(Fleet.Mine());
        Assert.Equal((-32011, 503), (await proxy.SendAsync("eth_getFilterChanges", filter)).Error);
        Array.ForEach([A, B, C], node => node.Fault = _ => NodeFault.None);
        proxy.Time.Skip(TimeSpan.FromMinutes(4));
        Assert.Equal(Range(101, 101), Numbers((await proxy.CallAsync("eth_getFilterChanges", filter))!.AsArray()));

        proxy.Time.Skip(TimeSpan.FromMinutes(5));
        Assert.Equal("filter not found", (await proxy.SendAsync("eth_getFilterChanges", filter)).Message);
        Assert.NotNull(await proxy.CallAsync("eth_newBlockFilter"));
    }

    [Fact]
    public async Task Pending_transactions_share_one_subscription_that_is_renewed_on_loss()
    {
        var proxy = await ProxyAsync([.. Pushes(), "server.max_subscriptions = 3"]);
        var socket = await SocketAsync(proxy);
        var streams = await InTurn(3, _ => socket.SubscribeAsync("newPendingTransactions"));
        Assert.Equal(
            -32024,
            (int?)(await (await SocketAsync(proxy)).SendAsync("eth_subscribe", "newHeads"))["error"]?["code"]
        );
        int Subscribed(Node node) =>
            node.Calls!.Count(call => call.Method == "eth_subscribe" && (string?)call.Params[0] != "newHeads");

        foreach (var (nonce, node) in Fleet.Nodes.Index())
        {
            var tx = 0;
            await Wait.UntilAsync(() => Subscribed(node) > 0);
            await Wait.UntilAsync(() =>
            {
                node.AddToPool(new(Digest($"{nonce}/{tx++}"), Block.Other, nonce));
                return streams.TrueForAll(stream => stream.Events.Any(hash => node.Pool.ContainsKey((string)hash!)));
            });
            Assert.Equal(1, Subscribed(node));
            await node.StopAsync();
        }
    }

    [Fact]
    public async Task Without_ws_url_pending_transactions_come_from_a_filter_and_other_kinds_are_refused()
    {
        var hashes = new ConcurrentQueue<string>([Digest("tx")]);
        Everywhere("eth_newPendingTransactionFilter", (_, _) => "0x1");
        Everywhere("eth_getFilterChanges", (_, _) => hashes.TryDequeue(out var hash) ? List([hash]) : new JsonArray());
        var socket = await SocketAsync(await ProxyAsync());
        var pending = await socket.SubscribeAsync("newPendingTransactions");
        await Wait.UntilAsync(() => (string?)pending.Events.FirstOrDefault() == Digest("tx"));
        Assert.Equal(
            "no \"syncing\" subscription in eth namespace",
            (string?)(await socket.SendAsync("eth_subscribe", "syncing"))["error"]!["message"]
        );
    }

    [Fact]
    public async Task A_subscriber_that_stops_reading_is_closed_and_slows_nobody()
    {
        var proxy = await ProxyAsync();
        var (stuck, healthy) = (await SocketAsync(proxy), await SocketAsync(proxy));
        await InTurn(90, _ => stuck.SubscribeAsync("newHeads"));
        var (heads, resume) = (await healthy.SubscribeAsync("newHeads"), new TaskCompletionSource());
        stuck.Paused = resume.Task;
        await Wait.UntilAsync(async () =>
            await BecomesAsync(Range(101, Fleet.Mine(50).Number), heads.Events)
            && await proxy.MetricAsync("arkiv_proxy_slow_subscribers_total") == 1
        );
        resume.SetResult();
        await stuck.Closed;
        await Wait.UntilAsync(async () => await proxy.MetricAsync("arkiv_proxy_subscriptions") == 1);
    }

    [Fact]
    public async Task A_gap_that_cannot_be_filled_closes_the_socket()
    {
        var proxy = await ProxyAsync(ShortWait);
        var socket = await SocketAsync(proxy);
        await socket.SubscribeAsync("logs", new { });
        Everywhere("eth_getLogs", (_, _) => throw RpcException.Server("unknown block"));
        Everywhere("eth_getBlockReceipts", (_, _) => null);
        Fleet.Mine();
        await Wait.UntilAsync(() =>
        {
            proxy.Time.Skip(TimeSpan.FromSeconds(1));
            return socket.Closed.IsCompleted;
        });
        Assert.Equal(WebSocketCloseStatus.InternalServerError, await socket.Closed);
    }

    [Fact]
    public async Task A_plain_group_stops_following_the_chain_when_nobody_needs_it_and_an_idle_socket_ends()
    {
        var proxy = await ProxyAsync([Plain, "server.ws_idle_timeout = '10s'", .. Pushes()]);
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");
        await Wait.UntilAsync(async () => await proxy.MetricAsync("proxyd_active_backend_ws_conns") == 3);
        await socket.CallAsync("eth_unsubscribe", heads.Id);
        proxy.Time.Skip(TimeSpan.FromMinutes(1));
        await Wait.UntilAsync(async () => await proxy.MetricAsync("proxyd_active_backend_ws_conns") == 0);
        Assert.Equal(WebSocketCloseStatus.PolicyViolation, await socket.Closed);
    }

    private static async Task<bool> BecomesAsync(long[] expected, params ConcurrentQueue<JsonNode>[] streams)
    {
        await Wait.UntilAsync(() => streams.All(stream => stream.Count >= expected.Length));
        Assert.All(streams, stream => Assert.Equal(expected, Numbers(stream)));
        return true;
    }
}
