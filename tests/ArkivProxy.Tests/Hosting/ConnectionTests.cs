using System.Net.WebSockets;

namespace ArkivProxy.Tests.Hosting;

/// <summary>How many connections the proxy takes and from whom, and how long it keeps them.</summary>
public sealed class ConnectionTests : Scenario
{
    [Fact]
    public async Task A_connection_is_closed_after_idle_timeout()
    {
        var proxy = await ProxyAsync("server.idle_timeout = '100ms'");
        var connection = Own(await RawConnection.OpenAsync(proxy.Setup.RpcPort));
        Assert.True(await connection.IsServedAsync());

        Assert.Equal("", await connection.ReceiveAsync());
    }

    [Fact]
    public async Task One_address_cannot_take_all_connections()
    {
        var proxy = await ProxyAsync(
            "server.max_connections = 36",
            "server.max_ws_connections = 4",
            "server.trusted_proxies = ['127.0.0.1']"
        );

        var served = await InTurn(40, _ => IsServedAsync(proxy, from: "127.0.0.2"));

        Assert.InRange(served.Count(isServed => isServed), 10, 20);
        Assert.True(await IsServedAsync(proxy, from: "127.0.0.3"));
    }

    [Fact]
    public async Task One_client_cannot_take_all_sockets()
    {
        const string Greedy = "X-Forwarded-For: 203.0.113.9";
        var proxy = await ProxyAsync("server.max_ws_connections = 200");
        await InTurn(100, async _ => Own(await SocketClient.OpenAsync(proxy.Setup.WsUrl, Greedy)));

        await Assert.ThrowsAsync<WebSocketException>(() => SocketClient.OpenAsync(proxy.Setup.WsUrl, Greedy));

        var another = await SocketAsync(proxy);
        Assert.NotNull(await another.CallAsync("eth_chainId"));
    }

    [Fact]
    public async Task Near_the_limit_on_open_files_the_connections_that_it_has_still_reach_the_nodes()
    {
        var proxy = await ProcessAfterAsync("ulimit -n 512");
        var socket = await SocketAsync(proxy);

        var served = await InTurn(200, _ => IsServedAsync(proxy));

        Assert.Contains(false, served);
        Assert.NotNull(await socket.CallAsync("eth_call", FreshCall()));
        await proxy.LogsAsync("the limit on open files leaves room for only 128");
    }

    [Fact]
    public async Task A_low_soft_limit_on_open_files_is_raised()
    {
        var proxy = await ProcessAfterAsync("ulimit -S -n 512");

        var served = await InTurn(200, _ => IsServedAsync(proxy));

        Assert.DoesNotContain(false, served);
    }

    [Fact]
    public async Task SIGHUP_reloads_a_proxy_that_was_started_with_it_ignored()
    {
        var proxy = await ProcessAfterAsync("trap '' HUP");

        await proxy.SignalAsync("HUP");

        await proxy.LogsAsync("config reloaded");
    }

    [Fact]
    public async Task Pipelined_requests_are_answered_in_order_across_many_turns()
    {
        const int Count = 2000;
        var proxy = await ProcessAsync();
        var connection = Own(await RawConnection.OpenAsync(proxy.Setup.RpcPort));
        var calls = Range(1, Count).Select(id => Envelope(id, "eth_blockNumber"));
        var sending = connection.SendAsync(
            string.Concat(calls.Select(call => RawConnection.PostHeaders(call.Length, "Accept: */*") + call))
        );

        var received = "";
        while (!received.EndsWith($"\"id\":{Count}}}\n", StringComparison.Ordinal))
        {
            var more = await connection.ReceiveAsync();
            Assert.NotEmpty(more);
            received += more;
        }

        await sending;
        var answers = received.Split('\n').Where(line => line.StartsWith('{'));
        Assert.Equal(Range(1, Count), answers.Select(answer => (long)JsonNode.Parse(answer)!["id"]!));
    }

    [Fact]
    public async Task Connections_that_were_turned_away_leave_their_room_to_later_ones()
    {
        var proxy = await StartAsync(
            setup => setup.Toml(Fleet.Nodes, "server.max_connections = 3", "server.max_ws_connections = 1"),
            untilReady: false
        );
        Assert.DoesNotContain(false, await InTurn(3, _ => IsServedAsync(proxy)));

        Assert.DoesNotContain(true, await InTurn(3, _ => IsServedAsync(proxy)));

        await Wait.ForAsync(() => SocketAsync(proxy));
    }

    private async Task<bool> IsServedAsync(ProxyClient proxy, string from = "127.0.0.1")
    {
        var connection = Own(await RawConnection.OpenAsync(proxy.Setup.RpcPort, from));
        return await connection.IsServedAsync();
    }

    /// <summary>Starts the executable from a shell that has first run a command.</summary>
    private Task<ProxyProcess> ProcessAfterAsync(string command) =>
        StartProcessAsync(
            setup => setup.Toml(Fleet.Nodes),
            command: ["sh", "-c", $"{command}; exec \"$@\"", "sh", .. Repository.Proxy]
        );
}
