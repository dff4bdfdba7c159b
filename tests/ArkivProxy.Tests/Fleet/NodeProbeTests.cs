namespace ArkivProxy.Tests.Fleet;

/// <summary>The probes of a group without consensus.</summary>
public sealed class NodeProbeTests : Scenario
{
    private const string OnlyA = Main + "backends = ['a']";

    [Fact]
    public async Task Failing_calls_do_not_make_the_proxy_unready()
    {
        var proxy = await ProxyAsync(Plain, OnlyA);
        A.Fault = On("eth_getBalance", NodeFault.Http500);

        await Together(12, number => proxy.SendAsync("eth_getBalance", Block.Token, Hex(number)));
        await proxy.GivesReasonAsync("a", "of its calls failed");

        Assert.Equal(200, await proxy.HttpStatusAsync("/readyz"));
    }

    [Fact]
    public async Task Readiness_follows_the_node_with_no_call_made()
    {
        await A.StopAsync();
        var proxy = await StartAsync(setup => setup.Toml(Fleet.Nodes, [Plain, OnlyA]), untilReady: false);
        Assert.Equal(503, await proxy.HttpStatusAsync("/readyz"));

        await A.StartAsync();

        await proxy.ReadyAsync();
    }

    [Fact]
    public async Task A_node_without_the_probes_method_is_up()
    {
        A.Methods.TryRemove("eth_chainId", out _);

        var proxy = await ProxyAsync(Plain, OnlyA);

        await proxy.PoolIsAsync("a");
    }

    [Fact]
    public async Task A_multicall_leaves_out_a_node_on_another_chain()
    {
        A.ChainId = 10;
        var proxy = await ProxyAsync(Main + "routing_strategy = 'multicall'", Main + "chain_id = 1337");
        await proxy.PoolIsAsync("bc");

        await proxy.CallAsync("eth_sendRawTransaction", new Signer("sender").Sign(0));
        await Wait.UntilAsync(() => B.Count("eth_sendRawTransaction") + C.Count("eth_sendRawTransaction") == 2);

        Assert.Equal(0, A.Count("eth_sendRawTransaction"));
    }

    [Fact]
    public async Task A_node_on_another_chain_gets_no_call_even_as_the_last()
    {
        A.ChainId = 10;
        var proxy = await ProxyAsync(Plain, Main + "chain_id = 1337");
        await proxy.GivesReasonAsync("a", "on chain 10, not 1337");

        await Task.WhenAll(B.StopAsync(), C.StopAsync());

        Assert.Equal((-32011, 503), await proxy.ErrorAsync("eth_getBalance", Block.Token, "latest"));
    }

    [Theory]
    [InlineData(401)]
    [InlineData(503)]
    public async Task A_gateway_that_words_its_refusal_as_JSON_RPC_fails_the_probe(int status)
    {
        A.Refuse("eth_chainId", new RpcException(-32000, "no upstream") { HttpStatus = status });

        var proxy = await ProxyAsync(Plain);

        await proxy.GivesReasonAsync("a", $"HTTP {status}");
    }
}
