namespace ArkivProxy.Tests.Fleet;

/// <summary>Several consensus groups on one chain, which show one head.</summary>
public sealed class CoordinatorTests : Scenario
{
    private const string Mapping = "[[method_mappings]]\nmethod = 'eth_*'\nbackend_groups = ['main', 'backup']";

    [Fact]
    public async Task A_group_that_follows_another_waits_for_a_block_that_it_lacks()
    {
        var proxy = await ProxyAsync(
            Main + "backends = ['a', 'b']",
            "rpc_method_mappings.eth_getLogs = 'archive'",
            "backend_groups.archive.backends = ['c']",
            "backend_groups.archive.consensus_aware = true",
            "backend_groups.archive.consensus_poller_interval = '100ms'",
            "backend_groups.archive.head_wait = '20s'"
        );
        await proxy.ReachesAsync(Fleet.Mine(400, A, B));
        Assert.Equal(Range(1, 2), await proxy.LogBlocksAsync(TokenLogs(1, 2)));

        var recent = proxy.LogBlocksAsync(TokenLogs(499, "latest"));
        C.MoveTo(Fleet.Tip);

        Assert.Equal(Range(499, 500), await recent);
    }

    [Fact]
    public async Task A_node_in_two_groups_is_asked_for_more_than_its_tip_only_by_the_one_that_leads()
    {
        await ProxyAsync(
            Main + "consensus_poller_interval = '100ms'",
            "rpc_method_mappings.eth_getLogs = 'archive'",
            "backend_groups.archive.backends = ['a']",
            "backend_groups.archive.consensus_aware = true",
            "backend_groups.archive.consensus_poller_interval = '100ms'"
        );

        await Wait.UntilAsync(() => B.Count("net_peerCount") >= 30);

        Assert.InRange(A.Count("net_peerCount"), 1, 1.5 * B.Count("net_peerCount"));
    }

    [Fact]
    public async Task The_next_group_of_a_mapping_leads_while_the_first_is_down_or_behind()
    {
        var proxy = await MainAndBackupAsync(A);
        await A.StopAsync();
        await proxy.ReachesAsync(Fleet.Mine(20, B, C));
        await proxy.ReadyAsync();

        await A.StartAsync();
        await proxy.SeesAsync(A);
        await proxy.ReachesAsync(Fleet.Mine(1, B, C));

        await proxy.ReachesAsync(Fleet.Mine(2, A));
        Assert.Equal("a", await ServingAsync(proxy));
    }

    [Fact]
    public async Task The_backup_gives_the_first_head_if_the_first_group_cannot_vote()
    {
        A.IsSyncing = true;

        var proxy = await MainAndBackupAsync(A);

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task An_outvoted_node_does_not_take_the_lead_from_the_backup()
    {
        var backup = Own(await SimulatedFleet.StartAsync(1))[0];
        var proxy = await ShortFormatAsync(
            $"[[backends]]\nname = 'd'\nrpc_url = '{backup.Url}'\ngroups = ['backup']\n{Mapping}"
        );
        C.MoveTo(Fleet.Fork(2, 2));
        await proxy.GivesReasonAsync("c", "on a fork");

        await Task.WhenAll(A.StopAsync(), B.StopAsync());
        C.MoveTo(C.Head.Extend(5));
        await proxy.SeesAsync(C);

        await proxy.ReachesAsync(Fleet.Mine(2, backup));
    }

    [Fact]
    public async Task A_backup_that_stands_still_does_not_hold_up_a_rewind()
    {
        var proxy = await MainAndBackupAsync(A, B);

        var rewound = Fleet.Adopt(Fleet.Fork(10, 4), A, B);

        await proxy.ReachesAsync(rewound);
    }

    [Fact]
    public async Task Logs_keep_flowing_when_the_first_group_dies()
    {
        var proxy = await MainAndBackupAsync(A);
        var criteria = new { address = Block.Token };
        var socket = await SocketAsync(proxy);
        var logs = await socket.SubscribeAsync("logs", criteria);
        var filter = await proxy.CallAsync("eth_newFilter", criteria);

        await A.StopAsync();
        await proxy.ReachesAsync(Fleet.Mine(2, B, C));

        await Wait.UntilAsync(() => Numbers(logs.Events).SequenceEqual([101, 102]));
        Assert.Equal(Range(101, 102), Numbers(await proxy.FilterChangesAsync(filter)));
    }

    /// <summary>A mapping to the group <c>main</c>, of these nodes, and then to <c>backup</c>, of the rest.</summary>
    private Task<TestProxy> MainAndBackupAsync(params Node[] main) =>
        ShortFormatAsync(Mapping, node => main.Contains(node) ? "" : "groups = ['backup']");
}
