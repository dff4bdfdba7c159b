using System.Net.WebSockets;

namespace ArkivProxy.Tests.Composition;

/// <summary>Which chain a request reaches.</summary>
public sealed class ChainSelectorTests : ChainScenario
{
    private static readonly string BlockNumber = Envelope("eth_blockNumber");

    [Theory]
    [InlineData("one", "other.example", HeadOfOne)]
    [InlineData("two", "other.example", HeadOfTwo)]
    [InlineData("Two/", "other.example", HeadOfTwo)]
    [InlineData("two/rpc", "other.example", HeadOfTwo)]
    [InlineData("", "two.rpc.example", HeadOfTwo)]
    [InlineData("rpc", "TWO.rpc.example.:443", HeadOfTwo)]
    [InlineData("two", "two.rpc.example", HeadOfTwo)]
    [InlineData("one", "two.rpc.example", HeadOfTwo)]
    public async Task The_host_decides_and_then_the_path(string path, string host, long head)
    {
        var proxy = await TwoChainsAsync();

        var reply = await At(proxy, path).PostAsync(BlockNumber, $"Host: {host}");

        Assert.Equal(head, Number(reply.Json["result"]));
    }

    [Fact]
    public async Task A_request_for_no_chain_gets_a_JSON_RPC_error_that_a_page_can_read()
    {
        var proxy = await TwoChainsAsync();

        foreach (var path in (string[])["", "three", "onetwo", "rpc/one", "health"])
        {
            var reply = await At(proxy, path).PostAsync(BlockNumber, "Origin: https://app.example");
            Assert.Equal((-32600, 404), reply.Error);
            Assert.Contains("no such chain", reply.Message);
            Assert.True(reply.Headers.ContainsKey("Access-Control-Allow-Origin"));
        }
    }

    [Fact]
    public async Task A_key_follows_the_chain_in_the_path_and_its_limit_holds_across_chains()
    {
        var proxy = await TwoChainsAsync(
            "authentication.KEY = 'alice'",
            "rate_limit.base_rate = 3",
            "rate_limit.base_interval = '100000h'"
        );

        var paths = new[] { "one", "one/WRONG", "one/KEY", "two/KEY", "two/rpc/KEY", "one/KEY" };
        var replies = await InTurn(paths.Length, index => At(proxy, paths[index]).PostAsync(BlockNumber));

        Assert.Equal([401, 401, 200, 200, 200, 429], replies.Select(reply => reply.Status));
    }

    [Fact]
    public async Task Sockets_on_both_ports_reach_the_chain_that_they_name()
    {
        var proxy = await TwoChainsAsync();
        var rpcPort = $"ws://127.0.0.1:{proxy.Setup.RpcPort}";

        foreach (var url in (string[])[$"{rpcPort}/two", $"{rpcPort}/two/ws", $"{proxy.Setup.WsUrl}/two"])
        {
            var socket = Own(await SocketClient.OpenAsync(url));
            Assert.Equal(HeadOfTwo, Number(await socket.CallAsync("eth_blockNumber")));
        }

        var byHost = Own(await SocketClient.OpenAsync(proxy.Setup.WsUrl, "Host: one.rpc.example"));
        Assert.Equal(HeadOfOne, Number(await byHost.CallAsync("eth_blockNumber")));
    }

    [Fact]
    public async Task A_chain_in_proxyds_format_keeps_that_formats_rules_beside_a_short_one()
    {
        var proxy = await StartAsync(setup =>
            OnlyOne(
                setup,
                $"chains.old.backends.a.rpc_url = '{A.Url}'",
                "chains.old.backend_groups.all.backends = ['a']",
                "chains.old.rpc_method_mappings.eth_chainId = 'all'"
            )
        );

        Assert.Equal(Hex(A.ChainId), await At(proxy, "old").TextAsync("eth_chainId"));
        Assert.Equal((-32601, 403), await At(proxy, "old").ErrorAsync("eth_gasPrice"));
        Assert.NotNull(await At(proxy, "one").CallAsync("eth_gasPrice"));
        await Assert.ThrowsAsync<WebSocketException>(() => SocketClient.OpenAsync($"{proxy.Setup.WsUrl}/old"));
    }

    [Fact]
    public async Task Only_a_chain_with_the_gateway_serves_entities()
    {
        UseDialect(StoreDialect.G3);
        var proxy = await TwoChainsAsync("chains.one.arkiv.gateway = true");
        var path = $"/entity/{Notes[0].Key}";

        await Wait.UntilAsync(async () => await proxy.HttpStatusAsync($"/one{path}") == 200);

        Assert.Equal(200, (await proxy.GetAsync(path, "Host: one.rpc.example")).Status);
        Assert.Equal(404, await proxy.HttpStatusAsync($"/two{path}"));
    }

    [Theory]
    [InlineData(1337)]
    [InlineData(10)]
    public async Task The_process_is_ready_while_any_chain_can_serve(long secondChainId)
    {
        await StartSecondAsync();
        Second.ForEachNode(node => node.ChainId = secondChainId);
        var proxy = await TwoChainsAsync();

        await Task.WhenAll(Fleet.Nodes.Select(node => node.StopAsync()));
        await At(proxy, "one").HealthBecomesAsync("unhealthy");
        Assert.Equal(503, await proxy.HttpStatusAsync("/one/readyz"));
        Assert.Equal(200, await proxy.HttpStatusAsync("/two/health"));
        Assert.Equal(200, await proxy.HttpStatusAsync("/readyz"));

        await Task.WhenAll(Second.Nodes.Select(node => node.StopAsync()));
        await At(proxy, "two").HealthBecomesAsync("unhealthy");
        Assert.Equal(503, await proxy.HttpStatusAsync("/readyz"));
        Assert.Equal(200, await proxy.HttpStatusAsync("/healthz"));
    }
}
