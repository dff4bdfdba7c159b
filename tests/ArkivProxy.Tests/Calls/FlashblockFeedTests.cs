namespace ArkivProxy.Tests.Calls;

public sealed class FlashblockFeedTests : Scenario
{
    [Fact]
    public async Task Pending_reads_stay_with_one_node_that_has_the_feed()
    {
        var proxy = await WithFeedAtBAndCAsync();

        await ReadPendingAsync(proxy);

        Assert.Single(Fleet.Nodes, node => node.Count("eth_call") > 0);
        Assert.Equal(0, A.Count("eth_call"));
    }

    [Fact]
    public async Task They_move_to_another_such_node_when_theirs_dies()
    {
        var proxy = await WithFeedAtBAndCAsync();
        await ReadPendingAsync(proxy);
        var first = Fleet.Nodes.Single(node => node.Count("eth_call") > 0);
        await first.StopAsync();

        await ReadPendingAsync(proxy);

        Assert.Equal(0, A.Count("eth_call"));
    }

    private static Task<List<(long Number, int Branch)>> ReadPendingAsync(TestProxy proxy) =>
        InTurn(20, _ => proxy.StateAsync("pending"));

    private async Task<TestProxy> WithFeedAtBAndCAsync()
    {
        B.HasFlashblocks = true;
        C.HasFlashblocks = true;
        var proxy = await ProxyAsync(Main + "preconfirmations = true");
        await proxy.PoolIsAsync("abc");
        return proxy;
    }
}
