using System.Net.WebSockets;

namespace ArkivProxy.Tests.Hosting;

/// <summary>Who may open a socket, and where.</summary>
public sealed class SocketEndpointTests : Scenario
{
    [Fact]
    public async Task A_page_of_another_origin_is_refused()
    {
        var proxy = await ProxyAsync();

        var refusal = await Assert.ThrowsAsync<WebSocketException>(() =>
            SocketClient.OpenAsync(proxy.Setup.WsUrl, "Origin: https://other.example")
        );

        Assert.Contains("403", refusal.Message);
    }

    [Fact]
    public async Task A_file_of_proxyd_without_ws_port_has_no_sockets()
    {
        var proxy = await ProxyAsync("server.ws_port");

        var reply = await proxy.GetAsync("/", "Connection: Upgrade", "Upgrade: websocket");

        Assert.Equal(405, reply.Status);
    }

    [Fact]
    public async Task Sockets_beyond_max_ws_connections_are_refused()
    {
        var proxy = await ProxyAsync("server.max_ws_connections = 1");
        await SocketAsync(proxy);

        var refusal = await Assert.ThrowsAsync<WebSocketException>(() => SocketAsync(proxy));

        Assert.Contains("429", refusal.Message);
    }
}
