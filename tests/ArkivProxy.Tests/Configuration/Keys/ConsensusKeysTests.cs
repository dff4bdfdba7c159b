namespace ArkivProxy.Tests.Configuration.Keys;

/// <summary>The keys of <c>[consensus]</c> that are the defaults for a group's keys of the same name.</summary>
public sealed class ConsensusKeysTests : Scenario
{
    [Theory]
    [InlineData("consensus.head_wait = '1h'")]
    [InlineData(Main + "head_wait = '1h'")]
    public async Task Head_wait_is_how_long_a_call_waits_for_a_majority(string headWait)
    {
        var proxy = await ProxyAsync(headWait, "consensus.max_latency = '1h'", "server.timeout_seconds = 3600");
        var tip = Fleet.Mine(1, A);
        await proxy.SeesAsync(A);
        var state = proxy.StateAsync(Hex(tip.Number));

        // While a call waits it has the nodes polled again and again, 20 times a second at most.
        var polls = B.Count("eth_getBlockByNumber");
        await Wait.UntilAsync(() => B.Count("eth_getBlockByNumber") > polls + 100);
        B.MoveTo(tip);

        Assert.Equal((101, 0), await state);
    }

    [Fact]
    public async Task Hedge_after_sends_a_slow_read_to_a_second_node()
    {
        var proxy = await ProxyAsync([
            "consensus.hedge_after = '20ms'",
            "consensus.max_latency = '1h'",
            "backend.response_timeout_seconds = 3600",
            .. Settings.PreferA,
        ]);
        var release = HoldUp("eth_call", A);

        Assert.Equal((100, 0), await proxy.StateAsync());

        release.SetResult();
    }

    [Fact]
    public async Task Merge_calls_sends_the_reads_of_several_clients_together()
    {
        var proxy = await ShortFormatAsync($"consensus.merge_calls = true\n{Settings.PatientBackends}");
        var release = HoldUp("eth_getCode");
        var inFlight = proxy.CallAsync("eth_getCode", Block.Token, "latest");

        await Wait.UntilAsync(async () =>
        {
            await Together(30, _ => proxy.StateAsync());
            return CallsOf("eth_call").Any(call => call.BatchSize > 1);
        });

        release.SetResult();
        await inFlight;
    }

    [Fact]
    public async Task Check_logs_off_serves_a_block_whose_bloom_claims_more()
    {
        Fleet.Adopt(new Block(Fleet.Tip, 0) { Bloom = "0x" + new string('f', 512) });
        var proxy = await ShortFormatAsync("consensus.check_logs = false");

        Assert.Equal(Range(101, 101), await proxy.LogBlocksAsync(TokenLogs(101, 101)));
    }

    [Fact]
    public async Task Max_held_log_bytes_bounds_the_logs_in_memory()
    {
        const int MaxBytes = 20_000;
        var proxy = await ShortFormatAsync($"consensus.max_held_log_bytes = {MaxBytes}");

        await proxy.LogBlocksAsync(TokenLogs(70, 100));

        Assert.InRange(await proxy.MetricAsync("arkiv_proxy_held_log_bytes"), 1, MaxBytes);
    }

    [Fact]
    public async Task Max_rebuilt_blocks_bounds_the_range_that_is_rebuilt()
    {
        Fleet.ForEachNode(node => node.ActAsArkivReth(logDepth: 40));
        var proxy = await ShortFormatAsync("consensus.max_rebuilt_blocks = 5");

        Assert.StartsWith("exceed maximum block range: 5", await proxy.MessageAsync("eth_getLogs", TokenLogs(1, 9)));
    }
}
