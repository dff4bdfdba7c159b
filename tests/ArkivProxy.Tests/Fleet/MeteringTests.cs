namespace ArkivProxy.Tests.Fleet;

/// <summary>Backends whose calls are paid for. Node b is in a group of its own, and its polls mark the time.</summary>
public sealed class MeteringTests : Scenario
{
    private static readonly TimeSpan PastIdle = TimeSpan.FromSeconds(11);

    [Fact]
    public async Task A_poll_is_one_call()
    {
        var proxy = await MeteredAsync();
        A.Calls!.Clear();

        await Wait.UntilAsync(async () => await proxy.HeadAsync() == 100 && A.Calls.Count >= 5);

        Assert.All(A.Calls, call => Assert.Equal("latest", (string?)call.Params.FirstOrDefault()));
    }

    [Fact]
    public async Task The_rest_is_asked_after_a_minute()
    {
        var proxy = await MeteredAsync();
        A.Peers = 1;

        proxy.Time.Skip(TimeSpan.FromSeconds(61));

        await proxy.GivesReasonAsync("a", "1 peers");
    }

    [Fact]
    public async Task Without_clients_it_is_not_polled()
    {
        await RestingAsync();
        A.Calls!.Clear();

        await B.IsPolledAgainAsync();

        Assert.Empty(A.Calls);
    }

    [Fact]
    public async Task The_first_calls_after_a_rest_all_see_the_new_head()
    {
        var proxy = await RestingAsync();
        Fleet.Mine(30, A);

        var heads = await Together(8, _ => proxy.HeadAsync());

        Assert.All(heads, head => Assert.Equal(130, head));
    }

    [Fact]
    public async Task The_blocks_of_a_rest_are_not_fetched_one_by_one()
    {
        var proxy = await RestingAsync();
        Fleet.Mine(30, A);
        A.Calls!.Clear();

        await proxy.HeadAsync();

        Assert.Single(A.Calls, call => ((string?)call.Params.FirstOrDefault())?.StartsWith('0') == true);
        Assert.Equal(0, await proxy.MetricAsync("arkiv_proxy_reorgs_total"));
    }

    [Fact]
    public async Task A_subscriber_gets_every_block_of_a_run_that_the_polls_pass_over()
    {
        var proxy = await MeteredAsync();
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");
        var logs = await socket.SubscribeAsync("logs", new { address = Block.Token });

        Fleet.Mine(10, A);

        await Wait.UntilAsync(() => Numbers(heads.Events).SequenceEqual(Range(101, 110)));
        await Wait.UntilAsync(() => Numbers(logs.Events).SequenceEqual(Range(101, 110)));
    }

    [Fact]
    public async Task A_shallow_reorg_within_such_a_run_leaves_older_answers_in_the_cache()
    {
        var proxy = await ProxyAsync(Cached, Main + "backends = ['a']", "backends.a.metered = true");
        var oldBalance = Envelope("eth_getBalance", Block.Token, Hex(5));
        await proxy.PostAsync(oldBalance);

        await proxy.ReachesAsync(Fleet.Adopt(Fleet.Fork(depth: 1, length: 10)));

        Assert.Equal("HIT", await proxy.CacheStatusAsync(oldBalance));
    }

    [Fact]
    public async Task Polls_leave_most_of_a_small_budget_to_clients()
    {
        await ProxyAsync("backends.a.max_calls_per_second = 0.05");
        await B.IsPolledAgainAsync();
        var polls = A.Count("eth_syncing");

        await B.IsPolledAgainAsync();

        Assert.Equal(polls, A.Count("eth_syncing"));
    }

    [Fact]
    public async Task A_subscriber_keeps_it_polled()
    {
        var proxy = await MeteredAsync();
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");
        proxy.Time.Skip(PastIdle);
        await B.IsPolledAgainAsync();

        Fleet.Mine(2, A);

        await Wait.UntilAsync(() => Numbers(heads.Events).SequenceEqual([101, 102]));
    }

    [Fact]
    public async Task A_resting_node_does_not_hold_back_the_head_of_the_others()
    {
        var proxy = await ProxyAsync(Main + "backends = ['a', 'b']", "backends.a.metered = true");
        proxy.Time.Skip(PastIdle);
        await B.IsPolledAgainAsync();

        Fleet.Mine(2);

        await Wait.UntilAsync(async () => (long?)(await proxy.GroupAsync())["head"] == 102);
        await proxy.PoolIsAsync("ab");
    }

    [Fact]
    public async Task A_resting_node_wakes_when_no_other_holds_the_head()
    {
        var proxy = await ProxyAsync(Main + "backends = ['a', 'b']", "backends.a.metered = true");
        proxy.Time.Skip(PastIdle);
        await B.IsPolledAgainAsync();
        Fleet.Mine(2);
        await proxy.SeesAsync(B);

        await B.StopAsync();
        await proxy.PoolIsAsync("a");

        await proxy.ReadyAsync();
    }

    [Fact]
    public async Task The_only_node_is_back_within_the_minute_once_it_has_stopped_syncing()
    {
        A.IsSyncing = true;
        string[] config = [Main + "backends = ['a']", "backends.a.metered = true"];
        var proxy = await StartAsync(setup => setup.Toml(Fleet.Nodes, config), untilReady: false);
        await proxy.GivesReasonAsync("a", "syncing");

        A.IsSyncing = false;

        await proxy.ReadyAsync();
    }

    [Fact]
    public async Task A_call_does_not_wait_for_a_backup_that_has_been_resting()
    {
        var proxy = await ProxyAsync(
            Main + "backends = ['b']",
            "backends.a.metered = true",
            "backend_groups.backup.backends = ['a']",
            "backend_groups.backup.consensus_aware = true"
        );
        proxy.Time.Skip(PastIdle);
        await B.IsPolledAgainAsync();
        A.Freeze();

        using (new TimerHold([proxy.Time]))
        {
            Assert.Equal(100, await proxy.HeadAsync());
        }

        A.Thaw();
    }

    [Fact]
    public async Task Logs_of_the_blocks_of_a_rest_do_not_cost_a_call_for_each()
    {
        var proxy = await RestingAsync();
        Fleet.Mine(30, A);
        A.Calls!.Clear();

        Assert.Equal(Range(101, 130), await proxy.LogBlocksAsync(TokenLogs(101, 130)));

        Assert.InRange(A.Count("eth_getBlockByHash"), 0, 3);
    }

    [Fact]
    public async Task A_node_in_two_groups_is_polled_by_the_leading_one_alone()
    {
        var proxy = await ProxyAsync(
            Main + "backends = ['a', 'b']",
            "backends.a.max_calls_per_second = 1000",
            "backend_groups.other.backends = ['a']",
            "backend_groups.other.consensus_aware = true",
            "backend_groups.other.consensus_poller_interval = '100ms'"
        );
        await proxy.PoolIsAsync("ab");
        Fleet.ForEachNode(node => node.Calls!.Clear());

        await Wait.UntilAsync(() => TipPolls(B) >= 30);

        // Polled by both groups, it would have had twice as many.
        Assert.InRange(TipPolls(A), 1, 1.5 * TipPolls(B));

        static int TipPolls(Node node) => node.Calls!.Count(call => (string?)call.Params.FirstOrDefault() == "latest");
    }

    /// <summary>Ends once the proxy has found, with its last call to do so, that node a has no entities.</summary>
    private async Task<TestProxy> MeteredAsync()
    {
        var proxy = await ProxyAsync(
            Main + "backends = ['a']",
            "backends.a.metered = true",
            "backend_groups.other.backends = ['b']",
            "backend_groups.other.consensus_aware = true",
            "backend_groups.other.consensus_poller_interval = '100ms'"
        );
        await Wait.UntilAsync(() => A.Count("golembase_getEntityCount") > 0);
        return proxy;
    }

    private async Task<TestProxy> RestingAsync()
    {
        var proxy = await MeteredAsync();
        proxy.Time.Skip(PastIdle);
        await B.IsPolledAgainAsync();
        await B.IsPolledAgainAsync();
        return proxy;
    }
}
