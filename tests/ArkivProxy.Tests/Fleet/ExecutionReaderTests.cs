namespace ArkivProxy.Tests.Fleet;

/// <summary>Polls of nodes with the habits of real clients and providers.</summary>
public sealed class ExecutionReaderTests : Scenario
{
    private const string OnlyA = Main + "backends = ['a']";

    [Fact]
    public async Task A_node_that_only_builds_an_index_is_not_syncing()
    {
        A.IsIndexing = true;
        B.IsSyncing = true;

        var proxy = await ProxyAsync();

        await proxy.PoolIsAsync("ac");
    }

    [Fact]
    public async Task A_new_chain_is_served_from_block_0()
    {
        A.MoveTo(Fleet.Tip.At(0)!);
        A.IsIndexing = true;

        var proxy = await ProxyAsync(OnlyA);

        Assert.Equal((0, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task On_an_idle_chain_a_node_that_loses_its_peers_is_still_found()
    {
        var proxy = await ProxyAsync();
        proxy.Time.Skip(TimeSpan.FromMinutes(1));
        await A.IsPolledAgainAsync();

        A.Peers = 0;

        await proxy.GivesReasonAsync("a", "0 peers");
    }

    [Theory]
    [InlineData(10)]
    [InlineData(1000)]
    public async Task Filler_blocks_are_followed_without_a_reorg(int count)
    {
        var proxy = await ProxyAsync();

        await proxy.ReachesAsync(Fleet.MineFillers(count));
        await proxy.ReachesAsync(Fleet.MineFillers(count));

        await proxy.PoolIsAsync("abc");
        Assert.Equal(0, await proxy.MetricAsync("arkiv_proxy_reorgs_total"));
    }

    [Theory]
    [InlineData(429)]
    [InlineData(402)]
    public async Task A_throttled_poll_evicts_nobody(int status)
    {
        var proxy = await ProxyAsync(Main + "backends = ['a', 'b']");
        await proxy.PoolIsAsync("ab");

        A.Throttle(status: status);
        await proxy.ReachesAsync(Fleet.Mine(1));

        Assert.Equal(0, await proxy.MetricAsync("arkiv_proxy_evictions_total"));
    }

    [Fact]
    public async Task Nor_does_a_rate_limit_error_under_http_200()
    {
        var proxy = await ProxyAsync(OnlyA);

        A.Refuse("eth_getBlockByNumber", new RpcException(-32005, "request rate exceeded"));
        await A.IsPolledAgainAsync();

        Assert.Equal((100, 0), await proxy.StateAsync());
        Assert.Equal(0, await proxy.MetricAsync("arkiv_proxy_evictions_total"));
    }

    [Fact]
    public async Task A_polls_fault_is_named_once_and_is_in_the_status_while_it_lasts()
    {
        const string Subject = "polls of backend a";
        var proxy = await ProxyAsync();

        A.Fault = _ => NodeFault.Http500;
        await proxy.LogsAsync($"{Subject}: HTTP 500");
        await A.IsPolledAgainAsync();

        Assert.Single(proxy.Log, line => line.Contains(Subject, StringComparison.Ordinal));
        Assert.Contains(Subject, (await proxy.Admin.GetAsync("/status.json")).Text);
        A.Fault = _ => NodeFault.None;
        await Wait.ForAsync(async () =>
            Assert.DoesNotContain(Subject, (await proxy.Admin.GetAsync("/status.json")).Text)
        );
    }

    [Theory]
    [InlineData("consensus.preconfirmations = true")]
    [InlineData(Main + "preconfirmations = true")]
    public async Task With_preconfirmations_pending_reads_go_to_a_node_that_has_the_feed(string setting)
    {
        C.HasFlashblocks = true;
        var proxy = await ProxyAsync(setting);
        await proxy.PoolIsAsync("abc");

        await InTurn(20, _ => proxy.CallAsync("eth_getBalance", Block.Token, "pending"));

        Assert.Equal(20, C.Count("eth_getBalance"));
    }
}
