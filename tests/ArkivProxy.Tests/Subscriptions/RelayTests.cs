using System.Collections.Concurrent;

namespace ArkivProxy.Tests.Subscriptions;

/// <summary>Subscriptions that come from a node rather than from the chain view.</summary>
public sealed class RelayTests : Scenario
{
    [Fact]
    public async Task Pending_transactions_share_one_subscription_that_is_renewed_on_loss()
    {
        var socket = await SocketAsync(await ProxyAsync(Pushes()));
        var streams = await InTurn(3, _ => socket.SubscribeAsync("newPendingTransactions"));

        foreach (var (nonce, node) in Fleet.Nodes.Index())
        {
            await Wait.UntilAsync(() => RelayedSubscriptions(node) > 0);

            // The node counts a subscription before it is in effect, so it gets transactions until one comes through.
            var sent = 0;
            await Wait.UntilAsync(() =>
            {
                sent++;
                node.AddToPool(new Tx(Digest($"{nonce}/{sent}"), Block.Other, nonce));
                return streams.TrueForAll(stream => stream.Events.Any(hash => node.Pool.ContainsKey((string)hash!)));
            });

            Assert.Equal(1, RelayedSubscriptions(node));
            await node.StopAsync();
        }
    }

    [Fact]
    public async Task One_client_cannot_take_all_the_different_subscriptions_of_a_group()
    {
        var proxy = await ProxyAsync(Pushes());
        var greedy = Own(await SocketClient.OpenAsync(proxy.Setup.WsUrl, "X-Forwarded-For: 203.0.113.9"));
        await InTurn(64, i => greedy.SendAsync("eth_subscribe", "transactionReceipts", i));

        var answer = await (await SocketAsync(proxy)).SendAsync("eth_subscribe", "transactionReceipts");

        Assert.NotNull(answer["result"]);
    }

    [Fact]
    public async Task Max_subscriptions_counts_all_the_sockets_of_a_client()
    {
        var proxy = await ProxyAsync([.. Pushes(), "server.max_subscriptions = 3"]);
        var first = await SocketAsync(proxy);
        await InTurn(3, _ => first.SubscribeAsync("newPendingTransactions"));

        var second = await SocketAsync(proxy);
        var answer = await second.SendAsync("eth_subscribe", "newHeads");

        Assert.Equal(-32024, (int?)answer["error"]?["code"]);
    }

    [Fact]
    public async Task Without_ws_url_pending_transactions_come_from_a_filter()
    {
        var hashes = new ConcurrentQueue<string>([Digest("tx")]);
        Everywhere("eth_newPendingTransactionFilter", (_, _) => "0x1");
        Everywhere("eth_getFilterChanges", (_, _) => hashes.TryDequeue(out var hash) ? List([hash]) : new JsonArray());
        var socket = await SocketAsync(await ProxyAsync());

        var pending = await socket.SubscribeAsync("newPendingTransactions");

        await Wait.UntilAsync(() => !pending.Events.IsEmpty);
        Assert.Equal(Digest("tx"), (string?)pending.Events.First());
    }

    [Fact]
    public async Task Without_ws_url_other_kinds_are_refused()
    {
        var socket = await SocketAsync(await ProxyAsync());

        var answer = await socket.SendAsync("eth_subscribe", "syncing");

        Assert.Equal("no \"syncing\" subscription in eth namespace", (string?)answer["error"]!["message"]);
    }

    [Fact]
    public async Task Pending_transactions_come_from_a_filter_in_the_pool_rather_than_the_socket_of_a_node_on_a_fork()
    {
        Everywhere("eth_newPendingTransactionFilter", (_, _) => "0x1");
        Everywhere("eth_getFilterChanges", (_, _) => List([Digest("tx")]));
        Fleet.Adopt(Fleet.Tip.At(90)!.Extend(5, branch: 9), A);
        var proxy = await ProxyAsync($"backends.a.ws_url = '{A.WsUrl}'");
        await A.IsPolledAgainAsync();

        var pending = await (await SocketAsync(proxy)).SubscribeAsync("newPendingTransactions");

        await Wait.UntilAsync(() => !pending.Events.IsEmpty);
        Assert.Equal(Digest("tx"), (string?)pending.Events.First());
    }

    private static int RelayedSubscriptions(Node node) =>
        node.Calls!.Count(call => call.Method == "eth_subscribe" && (string?)call.Params[0] != "newHeads");
}
