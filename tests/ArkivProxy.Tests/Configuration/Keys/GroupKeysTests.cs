namespace ArkivProxy.Tests.Configuration.Keys;

/// <summary>The effects of those keys of a group and of <c>[consensus]</c> that no feature's own tests show.</summary>
public sealed class GroupKeysTests : Scenario
{
    [Fact]
    public async Task Consensus_max_block_lag_is_how_far_behind_a_member_of_the_pool_may_be()
    {
        var proxy = await ProxyAsync(Main + "consensus_max_block_lag = 3");

        await AssertMaxLagIsThreeAsync(proxy);
    }

    [Fact]
    public async Task Max_block_lag_is_the_same_for_every_group()
    {
        var proxy = await ShortFormatAsync("consensus.max_block_lag = 3");

        await AssertMaxLagIsThreeAsync(proxy);
    }

    [Theory]
    [InlineData(Main + "consensus_min_peer_count = 10")]
    [InlineData("consensus.min_peer_count = 10")]
    public async Task A_node_below_the_minimum_of_peers_is_out(string minimum)
    {
        B.Peers = 10;
        C.Peers = 9;

        var proxy = await ShortFormatAsync(minimum);

        await proxy.GivesReasonAsync("c", "9 peers, fewer than 10");
        await proxy.PoolIsAsync("ab");
    }

    [Theory]
    [InlineData(Main + "consensus_max_block_range = 20")]
    [InlineData("consensus.max_block_range = 20")]
    public async Task A_log_range_beyond_the_maximum_is_refused(string maximum)
    {
        var proxy = await ShortFormatAsync(maximum);

        Assert.Equal("block range greater than 20 max", await proxy.MessageAsync("eth_getLogs", TokenLogs(1, 50)));
    }

    [Theory]
    [InlineData(Main + "chain_id = 5")]
    [InlineData("consensus.chain_id = 5")]
    public async Task A_chain_id_prevails_over_the_majoritys(string chainId)
    {
        C.ChainId = 5;

        var proxy = await ShortFormatAsync(chainId);

        Assert.Equal("c", await ServingAsync(proxy));
    }

    [Theory]
    [InlineData(Main + "consensus_handler = 'noop'")]
    [InlineData("consensus.enabled = false")]
    public async Task With_consensus_turned_off_the_first_node_serves_even_if_it_lags(string turnedOff)
    {
        Fleet.Mine(20, B, C);

        var proxy = await ShortFormatAsync(turnedOff);

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Theory]
    [InlineData(Main + "consensus_poller_interval = '10ms'")]
    [InlineData("consensus.poll_interval = '10ms'")]
    public async Task A_short_interval_gives_more_polls_than_the_default_could_in_the_time_of_a_wait(string interval)
    {
        await StartAsync(setup => setup.Toml([A], Main + "consensus_poller_interval", interval));

        await Wait.UntilAsync(() => A.Count("eth_syncing") > 50);
    }

    [Fact]
    public async Task A_node_whose_polls_take_max_latency_leaves_the_pool()
    {
        var proxy = await ProxyAsync("consensus.max_latency = '100ms'");

        C.Hold = call => call.Method == "eth_syncing" ? Task.Delay(300) : Task.CompletedTask;

        await proxy.GivesReasonAsync("c", "it is slow");
    }

    [Fact]
    public async Task A_node_that_fails_fewer_calls_than_max_error_rate_is_not_evicted()
    {
        var proxy = await ShortFormatAsync("consensus.max_error_rate = 0.9");
        var calls = 0;
        C.Fault = call =>
            call.Method == "eth_call" && Interlocked.Increment(ref calls) % 2 == 0 ? NodeFault.Http500 : NodeFault.None;

        // The default would evict it for this rate.
        await Wait.UntilAsync(async () =>
        {
            await InTurn(8, _ => proxy.StateAsync());
            return await proxy.MetricAsync("proxyd_backend_error_rate", "\"c\"") > 0.05;
        });

        Assert.DoesNotContain(proxy.Log, line => line.Contains("of its calls failed", StringComparison.Ordinal));
    }

    [Fact]
    public async Task Consensus_ban_period_bounds_the_absence_of_a_node_that_keeps_failing()
    {
        var proxy = await StartAsync(setup =>
            setup.Toml([A], Main + "consensus_poller_interval = '20ms'", Main + "consensus_ban_period = '50ms'")
        );

        // Without the bound the last absence would be 60 ms doubled eleven times, which is longer than a wait.
        for (var failure = 0; failure < 12; failure++)
        {
            A.Fault = _ => NodeFault.Http500;
            await proxy.GivesReasonAsync("a", "does not answer polls");
            A.Fault = _ => NodeFault.None;
            await proxy.PoolIsAsync("a");
        }
    }

    [Fact]
    public async Task A_node_on_a_fork_keeps_its_vote_until_it_has_stood_still_for_consensus_max_update_threshold()
    {
        var proxy = await ProxyAsync(Main + "consensus_max_update_threshold = '1h'");
        C.MoveTo(Fleet.Fork(2, 2));
        await proxy.GivesReasonAsync("c", "on a fork");
        await proxy.ReachesAsync(Fleet.Mine(20, A, B));

        proxy.Time.Skip(TimeSpan.FromMinutes(50));
        await C.IsPolledAgainAsync();
        await Wait.UntilAsync(() => IsVoterAsync(proxy, "c"));

        proxy.Time.Skip(TimeSpan.FromMinutes(10));
        await Wait.UntilAsync(async () => !await IsVoterAsync(proxy, "c"));
    }

    [Fact]
    public void The_keys_of_consensus_are_the_defaults_of_every_group()
    {
        const string Keys = "head_wait = '7s'\nhedge_after = '3s'\nmerge_calls = true\nconsensus_ha = true";
        var text = ConfigSamples.ShortFile.Replace(
            "[consensus]",
            $"[redis]\nurl = 'redis://redis-1'\n[consensus]\n{Keys}"
        );

        var groups = ConfigSamples.Load(text).Config!.Chain.Groups;

        Assert.Equal(2, groups.Count);
        foreach (var group in groups)
        {
            Assert.Equal(TimeSpan.FromSeconds(7), group.HeadWait);
            Assert.Equal(TimeSpan.FromSeconds(3), group.HedgeAfter);
            Assert.True(group.MergeCalls);
            Assert.NotNull(group.Ha);
        }
    }

    private static async Task<bool> IsVoterAsync(TestProxy proxy, string backend)
    {
        var status = await proxy.BackendAsync(backend);
        return (bool)status["voter"]!;
    }

    private async Task AssertMaxLagIsThreeAsync(TestProxy proxy)
    {
        await proxy.ReachesAsync(Fleet.Mine(3, A, B));
        await proxy.PoolIsAsync("abc");

        await proxy.ReachesAsync(Fleet.Mine(1, A, B));
        await proxy.GivesReasonAsync("c", "4 blocks behind");
    }
}
