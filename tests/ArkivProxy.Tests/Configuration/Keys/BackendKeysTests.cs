namespace ArkivProxy.Tests.Configuration.Keys;

/// <summary>The effects of those keys of <c>[backend]</c> and of a backend that no feature's own tests show.</summary>
public sealed class BackendKeysTests : Scenario
{
    [Theory]
    [InlineData("backend.response_timeout_seconds = 0.2")]
    [InlineData("backend.response_timeout_milliseconds = 200")]
    [InlineData("backends.a.response_timeout_milliseconds = 200")]
    [InlineData("backends.a.max_response_time_seconds = 0.2")]
    public async Task A_timeout_moves_on_from_a_node_that_the_default_would_wait_for(string timeout)
    {
        var proxy = await ProxyAsync(Plain, timeout);
        Delay(A, "eth_call", TimeSpan.FromSeconds(4.5));

        await proxy.SendAsync("eth_call", FreshCall());

        await Wait.UntilAsync(() => Fleet.Count("eth_call") > A.Count("eth_call"));
    }

    [Fact]
    public async Task A_node_whose_polls_take_max_latency_threshold_leaves_the_pool()
    {
        var proxy = await ProxyAsync("backend.max_latency_threshold = '100ms'");

        Delay(C, "eth_syncing", TimeSpan.FromMilliseconds(300));

        await proxy.GivesReasonAsync("c", "it is slow");
    }

    [Fact]
    public async Task A_node_whose_polls_take_max_degraded_latency_threshold_stays_in_the_pool_but_is_tried_last()
    {
        var proxy = await ProxyAsync("backend.max_degraded_latency_threshold = '400ms'");

        Delay(C, "eth_syncing", TimeSpan.FromMilliseconds(900));

        await Wait.UntilAsync(async () => !(await ServingAsync(proxy)).Contains('c'));
        await proxy.PoolIsAsync("abc");
    }

    [Fact]
    public async Task A_node_that_fails_max_error_rate_threshold_of_its_calls_leaves_the_pool()
    {
        var proxy = await StartAsync(setup => setup.Toml([A], "backend.max_error_rate_threshold = 0.05", ShortWait));
        var calls = 0;
        A.Fault = call =>
            call.Method == "eth_call" && Interlocked.Increment(ref calls) % 4 == 0 ? NodeFault.Http500 : NodeFault.None;

        await Wait.UntilAsync(async () =>
        {
            await InTurn(8, _ => proxy.SendAsync("eth_call", FreshCall()));
            return proxy.Log.Any(line => line.Contains("of its calls failed", StringComparison.Ordinal));
        });
    }

    [Fact]
    public async Task Strip_trailing_xff_sends_only_the_first_address()
    {
        var proxy = await ProxyAsync(Plain, "backends.a.strip_trailing_xff = true");

        await proxy.PostAsync(Envelope("eth_gasPrice"), "X-Forwarded-For: 203.0.113.1, 10.0.0.1");

        Assert.Equal("203.0.113.1", CallsOf("eth_gasPrice").Single().Headers["X-Forwarded-For"]);
    }

    [Theory]
    [InlineData(422, 422)]
    [InlineData(400, 200)]
    public async Task A_nodes_error_keeps_its_status_only_if_that_is_among_allowed_status_codes(
        int fromNode,
        int toClient
    )
    {
        const string Revert = """{"jsonrpc":"2.0","id":null,"error":{"code":3,"message":"execution reverted"}}""";
        var proxy = await ProxyAsync(Plain, "backends.a.allowed_status_codes = [422]");
        A.Intercept = call => call.Method == "eth_call" ? new NodeResponse(fromNode, Revert) : null;

        Assert.Equal((3, toClient), await proxy.ErrorAsync("eth_call", FreshCall()));
    }

    [Fact]
    public async Task With_skip_is_syncing_check_a_syncing_node_serves_and_is_not_asked()
    {
        C.IsSyncing = true;

        var proxy = await ProxyAsync("backends.c.skip_is_syncing_check = true");

        await proxy.PoolIsAsync("abc");
        Assert.Equal(0, C.Count("eth_syncing"));
    }

    [Fact]
    public async Task With_consensus_skip_peer_count_a_node_without_peers_serves_and_is_not_asked()
    {
        C.Peers = 0;

        var proxy = await ProxyAsync("backends.c.consensus_skip_peer_count = true");

        await proxy.PoolIsAsync("abc");
        Assert.Equal(0, C.Count("net_peerCount"));
    }

    private static void Delay(Node node, string method, TimeSpan delay) =>
        node.Hold = call => call.Method == method ? Task.Delay(delay) : Task.CompletedTask;
}
