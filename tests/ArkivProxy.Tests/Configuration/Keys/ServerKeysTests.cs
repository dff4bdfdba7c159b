using System.Net;
using System.Net.NetworkInformation;

namespace ArkivProxy.Tests.Configuration.Keys;

/// <summary>The effects of those keys of <c>[server]</c> and <c>[metrics]</c> that no feature's own tests show.</summary>
public sealed class ServerKeysTests : Scenario
{
    [Fact]
    public async Task Each_listener_is_bound_to_its_host_alone()
    {
        var proxy = await ProxyAsync(
            "server.rpc_host = '127.0.0.1'",
            "server.ws_host = '127.0.0.1'",
            "metrics.host = '127.0.0.1'"
        );

        Assert.Equal([IPAddress.Loopback], AddressesListeningOn(proxy.Setup.RpcPort));
        Assert.Equal([IPAddress.Loopback], AddressesListeningOn(proxy.Setup.WsPort));
        Assert.Equal([IPAddress.Loopback], AddressesListeningOn(proxy.Setup.AdminPort));
    }

    [Fact]
    public async Task Metrics_that_are_not_enabled_open_no_port()
    {
        var proxy = await ProxyAsync("metrics.enabled = false");

        Assert.Empty(AddressesListeningOn(proxy.Setup.AdminPort));
    }

    [Fact]
    public async Task Timeout_seconds_ends_a_request_that_a_node_would_answer_later()
    {
        var proxy = await ProxyAsync(Plain, "server.timeout_seconds = 0.1", Settings.PatientBackends);
        Fleet.ForEachNode(node =>
            node.Hold = call => call.Method == "eth_call" ? Task.Delay(TimeSpan.FromSeconds(8)) : Task.CompletedTask
        );

        Assert.Equal((-32011, 503), await proxy.ErrorAsync("eth_call", FreshCall()));
    }

    [Fact]
    public async Task Disable_concurrent_request_semaphore_lifts_max_concurrent_rpcs()
    {
        var proxy = await ProxyAsync(
            "server.max_concurrent_rpcs = 1",
            "server.disable_concurrent_request_semaphore = true",
            "backend.response_timeout_seconds = 3600",
            "server.timeout_seconds = 3600"
        );
        var release = HoldUp("eth_call");

        var calls = Together(3, _ => proxy.StateAsync());

        await Wait.UntilAsync(() => Fleet.Count("eth_call") == 3);
        release.SetResult();
        await calls;
    }

    [Fact]
    public async Task A_connection_beyond_max_connections_is_closed()
    {
        var proxy = await StartAsync(
            setup => setup.Toml([A], Plain, "server.max_connections = 1", Settings.PatientBackends),
            untilReady: false
        );
        var release = HoldUp("eth_call");
        var first = proxy.StateAsync();
        await Wait.UntilAsync(() => A.Count("eth_call") == 1);

        await Assert.ThrowsAsync<HttpRequestException>(() => proxy.SendAsync("eth_gasPrice"));

        release.SetResult();
        Assert.Equal((100, 0), await first);
    }

    [Fact]
    public async Task Allow_all_origins_lets_a_page_of_another_origin_open_a_socket()
    {
        var proxy = await ProxyAsync("server.allow_all_origins = true");

        var socket = Own(await SocketClient.OpenAsync(proxy.Setup.WsUrl, "Origin: https://other.example"));

        Assert.Equal("0x64", (string?)await socket.CallAsync("eth_blockNumber"));
    }

    private static IEnumerable<IPAddress> AddressesListeningOn(int port)
    {
        var listeners = IPGlobalProperties.GetIPGlobalProperties().GetActiveTcpListeners();
        return listeners.Where(listener => listener.Port == port).Select(listener => listener.Address).Distinct();
    }
}
