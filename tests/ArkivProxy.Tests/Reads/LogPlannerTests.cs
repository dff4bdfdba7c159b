namespace ArkivProxy.Tests.Reads;

/// <summary>Log ranges that are refused without asking a node.</summary>
public sealed class LogPlannerTests : Scenario
{
    private const string MaxRange = Main + "max_block_range = 20";

    [Fact]
    public async Task A_range_beyond_max_block_range_is_refused()
    {
        var proxy = await ProxyAsync(MaxRange);

        Assert.Equal((-32602, 400), await proxy.ErrorAsync("eth_getLogs", TokenLogs(1, "latest")));
        Assert.Equal(0, Fleet.Count("eth_getLogs"));
    }

    [Fact]
    public async Task An_inverted_range_is_refused()
    {
        var proxy = await ProxyAsync(MaxRange);

        Assert.Equal("invalid block range params", await proxy.MessageAsync("eth_getLogs", TokenLogs(50, 40)));
        Assert.Equal(0, Fleet.Count("eth_getLogs"));
    }

    [Fact]
    public async Task Without_consensus_max_block_range_refuses_wide_ranges_and_tags()
    {
        var proxy = await ProxyAsync(Plain, MaxRange);

        Assert.Equal(
            "block range greater than 20 max",
            await proxy.MessageAsync("eth_getLogs", new { toBlock = "0x20" })
        );
        Assert.Contains("block tags", await proxy.MessageAsync("eth_getLogs", TokenLogs(99, "latest")));
        Assert.Equal(0, Fleet.Count("eth_getLogs"));
    }

    [Fact]
    public async Task Without_consensus_max_block_range_leaves_other_calls_alone()
    {
        var proxy = await ProxyAsync(Plain, MaxRange);

        var logs = await proxy.ListAsync("eth_getLogs", new { blockHash = Fleet.Tip.Hash });

        Assert.Equal(2, logs.Count);
        Assert.Equal(100, await proxy.HeadAsync());
    }
}
