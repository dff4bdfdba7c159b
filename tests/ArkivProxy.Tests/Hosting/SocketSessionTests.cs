using System.Net.WebSockets;

namespace ArkivProxy.Tests.Hosting;

/// <summary>Calls on an open socket, and what ends one.</summary>
public sealed class SocketSessionTests : Scenario
{
    [Fact]
    public async Task A_socket_on_the_RPC_port_takes_batches_under_its_whitelist()
    {
        var proxy = await ProxyAsync();
        var socket = Own(await SocketClient.OpenAsync($"ws://127.0.0.1:{proxy.Setup.RpcPort}/rpc/ws"));

        var answers = await socket.ExchangeAsync(
            7,
            Batch([Envelope(7, "eth_blockNumber"), Envelope(8, "net_version")])
        );

        Assert.Equal("0x64", (string?)answers[0]!["result"]);
        Assert.Equal(-32601, (int?)answers[1]!["error"]!["code"]);
    }

    [Fact]
    public async Task A_message_that_is_not_JSON_gets_an_error()
    {
        var socket = await SocketAsync(await ProxyAsync());

        var answer = await socket.ExchangeAsync(0, "{");

        Assert.Equal(-32700, (int?)answer["error"]!["code"]);
    }

    [Fact]
    public async Task Calls_beyond_max_concurrent_ws_rpcs_wait_their_turn()
    {
        var proxy = await ProxyAsync("server.max_concurrent_ws_rpcs = 2", Settings.PatientBackends);
        var socket = await SocketAsync(proxy);
        var release = HoldUp("eth_call");
        var burst = Together(300, _ => socket.SendAsync("eth_call", FreshCall()));
        await Wait.UntilAsync(() => CallsOf("eth_call").Count() >= 2);
        Assert.Equal(2, await proxy.MetricAsync("proxyd_ws_messages_total", "source=\"client\""));

        release.SetResult();

        Assert.All(await burst, answer => Assert.NotNull(answer["result"]));
    }

    [Fact]
    public async Task Batches_that_would_pass_max_pending_calls_wait_their_turn()
    {
        const int BatchSize = 20;
        var proxy = await ProxyAsync("server.max_pending_calls = 100", Settings.PatientBackends);
        var socket = await SocketAsync(proxy);
        var release = HoldUp("eth_call");
        var burst = Together(10, i => socket.ExchangeAsync(i + 1, BatchWithId(i + 1)));
        await Wait.UntilAsync(() => CallsOf("eth_call").Any());
        await A.IsPolledAgainAsync();

        release.SetResult();

        Assert.All((await burst).SelectMany(batch => batch.AsArray()), answer => Assert.NotNull(answer!["result"]));

        static string BatchWithId(long id)
        {
            var calls = Range(1, BatchSize).Select(_ => RpcClient.Envelope(id, "eth_call", FreshCall()));
            return RpcClient.Batch(calls);
        }
    }

    [Fact]
    public async Task A_message_beyond_max_body_size_bytes_closes_the_socket()
    {
        var socket = await SocketAsync(await ProxyAsync("server.max_body_size_bytes = 1000"));

        await Assert.ThrowsAsync<WrongAnswerException>(() => socket.CallAsync("eth_call", new string('0', 1000)));

        Assert.Equal(WebSocketCloseStatus.MessageTooBig, await socket.Closed);
    }

    [Fact]
    public async Task A_socket_that_is_idle_since_its_last_subscription_ended_is_closed()
    {
        var proxy = await ProxyAsync("server.ws_idle_timeout = '10s'");
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");
        await socket.CallAsync("eth_unsubscribe", heads.Id);

        proxy.Time.Skip(TimeSpan.FromMinutes(1));

        Assert.Equal(WebSocketCloseStatus.PolicyViolation, await socket.Closed);
    }
}
