namespace ArkivProxy.Tests.Fleet;

/// <summary>What polls learn of a node, whatever it answers.</summary>
public sealed class NodePollerTests : Scenario
{
    [Fact]
    public async Task A_node_without_peer_count_safe_or_finalized_takes_part()
    {
        C.Methods.TryRemove("net_peerCount", out _);
        RefuseTags(C);

        var proxy = await ProxyAsync();

        await proxy.PoolIsAsync("abc");
        Assert.Equal((84, 0), await proxy.StateAsync("safe"));
        Assert.Equal((68, 0), await proxy.StateAsync("finalized"));
    }

    [Fact]
    public async Task An_error_to_a_poll_does_not_admit_a_node()
    {
        B.ChainId = 5;
        C.IsSyncing = true;
        var proxy = await ProxyAsync(Main + "chain_id = 1337");

        B.Answer("eth_chainId", _ => throw new RpcException(-32005, "rate limit exceeded"));
        C.Answer("eth_syncing", _ => throw new RpcException(-32005, "rate limit exceeded"));
        await MineAndPollAsync(proxy);
        Assert.Equal("a", await ServingAsync(proxy));

        B.Answer("eth_chainId", _ => Hex(1337));
        C.Answer("eth_syncing", _ => false);
        await proxy.PoolIsAsync("abc");
    }

    [Fact]
    public async Task Errors_to_polls_do_not_hand_the_tags_to_a_minority()
    {
        var proxy = await ProxyAsync();

        RefuseTags(A);
        RefuseTags(B);
        var getBlock = C.Methods["eth_getBlockByNumber"];
        C.Methods["eth_getBlockByNumber"] = parameters =>
            AsksForTag(parameters) ? getBlock(["latest", false]) : getBlock(parameters);
        await MineAndPollAsync(proxy);

        var finalized = await proxy.StateAsync("finalized");
        Assert.InRange(finalized.Number, 68, 69);
    }

    [Fact]
    public async Task A_hung_node_is_left_long_before_its_calls_would_time_out()
    {
        var proxy = await ProxyAsync("backend.response_timeout_seconds = 3600", "backend.max_latency_threshold = '1s'");

        C.Fault = _ => NodeFault.Hang;

        await proxy.GivesReasonAsync("c", "no answer in time");
        Assert.Equal("ab", await ServingAsync(proxy));
    }

    [Theory]
    [InlineData("7")]
    [InlineData("null")]
    [InlineData("""{"number":"zz"}""")]
    [InlineData("""{"number":"0xfffff","hash":"HASH","parentHash":"HASH"}""")]
    public async Task Nonsense_for_a_block_only_evicts_its_node(string nonsense)
    {
        var proxy = await ProxyAsync();
        var answer = nonsense.Replace("HASH", Fleet.Tip.Hash);

        C.Answer("eth_getBlockByNumber", _ => JsonNode.Parse(answer));
        await C.IsPolledAgainAsync();

        await proxy.ReachesAsync(Fleet.Mine(1, A, B));
        await proxy.GivesReasonAsync("c", "does not answer polls");
    }

    [Fact]
    public async Task With_ws_url_the_head_follows_without_a_poll()
    {
        var proxy = await ProxyAsync([RarePolls, .. Pushes()]);

        Fleet.Mine();

        await proxy.HeadBecomesAsync(101);
        Assert.Equal(3, Fleet.Count("eth_syncing"));
    }

    private static bool AsksForTag(JsonArray parameters) => (string?)parameters[0] is "safe" or "finalized";

    private static void RefuseTags(Node node)
    {
        var getBlock = node.Methods["eth_getBlockByNumber"];
        node.Methods["eth_getBlockByNumber"] = parameters =>
            AsksForTag(parameters) ? throw RpcException.Server("finalized block not found") : getBlock(parameters);
    }

    /// <summary>Mines a block, and ends once a whole poll of each node has been taken in.</summary>
    private async Task MineAndPollAsync(TestProxy proxy)
    {
        Fleet.Mine();
        await Task.WhenAll(Fleet.Nodes.Select(node => node.IsPolledAgainAsync()));
        await proxy.SeesAsync(Fleet.Nodes);
    }
}
