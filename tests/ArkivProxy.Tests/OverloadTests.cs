using System.Net.Sockets;
using System.Net.WebSockets;
using System.Text;

namespace ArkivProxy.Tests;

public sealed class OverloadTests : Scenario
{
    [Fact]
    public async Task Max_concurrent_rpcs_queues_calls_but_not_polls()
    {
        var proxy = await ProxyAsync("server.max_concurrent_rpcs = 2", "backend.response_timeout_seconds = 30");
        var release = HoldUp("eth_call");
        var calls = Together(6, _ => proxy.StateAsync());
        await Wait.UntilAsync(async () =>
            await proxy.MetricAsync("proxyd_rpc_forwards_total", "eth_call") == 6 && Fleet.Count("eth_call") >= 2
        );
        Fleet.Mine();
        await Wait.UntilAsync(async () => await proxy.HeadAsync() == 101);
        Assert.Equal(2, Fleet.Count("eth_call"));
        release.SetResult();
        Assert.All(await calls, state => Assert.Equal((100, 0), state));
    }

    [Fact]
    public async Task Calls_beyond_max_pending_calls_are_shed_and_it_recovers()
    {
        var proxy = await ProxyAsync("server.max_pending_calls = 5", "backend.response_timeout_seconds = 30");
        var release = HoldUp("eth_call");
        var held = Together(5, _ => proxy.StateAsync());
        await Wait.UntilAsync(() => Fleet.Count("eth_call") == 5);
        Assert.Equal((-32024, 429), (await proxy.SendAsync("eth_gasPrice")).Error);
        release.SetResult();
        await held;
        Assert.Equal("0x7", (string?)await proxy.CallAsync("eth_gasPrice"));
    }

    [Fact]
    public async Task An_answer_is_bounded_after_decompression_and_all_large_ones_together()
    {
        Array.ForEach([A, B, C], node => node.Gzips = true);
        Everywhere("debug_big", (_, parameters) => new string('0', (int)parameters[0]!));
        var bounded = await ProxyAsync("backend.max_response_size_bytes = 1000000");
        Assert.Equal((-32020, 500), (await bounded.SendAsync("debug_big", 1_000_000)).Error);
        Assert.Equal(1, Fleet.Count("debug_big"));

        var poor = await ProxyAsync("server.max_buffered_bytes = 1000000");
        Assert.Equal((-32024, 429), (await poor.SendAsync("debug_big", 2_000_000)).Error);
        Assert.Equal(200_000, ((string)(await poor.CallAsync("debug_big", 200_000))!).Length);
        await Wait.UntilAsync(async () =>
            await poor.MetricAsync("arkiv_proxy_buffered_bytes")
                + await bounded.MetricAsync("arkiv_proxy_buffered_bytes")
            == 0
        );
    }

    [Fact]
    public async Task An_unfinished_request_holds_only_what_has_arrived_and_only_while_it_lasts()
    {
        var proxy = await ProxyAsync("server.max_body_size_bytes = 10000000");
        using (var client = new TcpClient())
        {
            await client.ConnectAsync("127.0.0.1", proxy.Setup.RpcPort);
            await client
                .GetStream()
                .WriteAsync(
                    Encoding.ASCII.GetBytes(
                        "POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9000000\r\n\r\n" + new string(' ', 100_000)
                    )
                );
            await Wait.UntilAsync(async () =>
                await proxy.MetricAsync("arkiv_proxy_buffered_bytes") is >= 100_000 and < 300_000
            );
        }

        await Wait.UntilAsync(async () => await proxy.MetricAsync("arkiv_proxy_buffered_bytes") == 0);
    }

    [Fact]
    public async Task Sockets_are_bounded_in_number_in_message_size_and_in_calls_at_once()
    {
        var proxy = await ProxyAsync(
            "server.max_ws_connections = 1",
            "server.max_body_size_bytes = 1000",
            "server.max_concurrent_ws_rpcs = 1",
            "backend.response_timeout_seconds = 30"
        );
        var socket = await SocketAsync(proxy);
        Assert.Contains("429", (await Assert.ThrowsAsync<WebSocketException>(() => SocketAsync(proxy))).Message);

        var release = HoldUp("eth_call");
        var held = socket.CallAsync("eth_call", FreshCall());
        Assert.Equal(-32024, (int?)(await socket.SendAsync("eth_chainId"))["error"]?["code"]);
        release.SetResult();
        await held;

        await Assert.ThrowsAsync<WrongAnswerException>(() => socket.CallAsync("eth_call", new string('0', 1000)));
        Assert.Equal(WebSocketCloseStatus.MessageTooBig, await socket.Closed);
    }

    [Fact]
    public async Task Params_of_any_shape_get_an_answer()
    {
        var proxy = await ShortFormatAsync("consensus.head_wait = '1ms'\ncache.enabled = true");
        string[] shapes =
        [
            "null",
            "{}",
            "7",
            "[]",
            "[null]",
            "[[]]",
            "[{}]",
            "[1,2,3]",
            """["0x"]""",
            """["0x1",{}]""",
            """[{"fromBlock":1,"topics":[[[]]]}]""",
            """["*",{"cursor":"ap1.x"}]""",
            """["\ud800"]""",
        ];
        foreach (var method in Ethereum.MethodTable.ByName.Keys)
        {
            foreach (
                var reply in await Task.WhenAll(
                    shapes.Select(shape =>
                        proxy.PostAsync($$"""{"jsonrpc":"2.0","id":1,"method":"{{method}}","params":{{shape}}}""")
                    )
                )
            )
            {
                Assert.True(reply.Error.Code != -32000 || reply.Status != 500, $"{method}: {reply.Text}");
                Assert.Equal(1, (int?)reply.Json["id"]);
            }
        }
    }

    [Fact]
    public async Task Made_up_methods_add_no_series()
    {
        var proxy = await ProxyAsync();
        await proxy.PostAsync(
            Batch(Enumerable.Range(0, 100).Select(i => Envelope($"{(i % 2 == 0 ? "eth" : "x")}_madeUp{i}")))
        );
        Assert.DoesNotContain("madeUp", (await proxy.Admin.GetAsync("/metrics")).Text);
        Assert.Equal(
            (50, 50),
            (
                await proxy.MetricAsync("proxyd_rpc_calls_total", "\"unknown\""),
                await proxy.MetricAsync("proxyd_rpc_calls_total", "method_not_allowed")
            )
        );
    }
}
