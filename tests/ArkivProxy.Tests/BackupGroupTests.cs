namespace ArkivProxy.Tests;

/// <summary>A mapping to <c>main</c> and then <c>backup</c>, two consensus groups on one chain.</summary>
public sealed class BackupGroupTests : Scenario
{
    private const string Mapping = "[[method_mappings]]\nmethod = 'eth_*'\nbackend_groups = ['main', 'backup']";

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
        Assert.Equal((100, 0), await (await MainAndBackupAsync(A)).StateAsync());
    }

    [Fact]
    public async Task An_outvoted_node_does_not_take_the_lead_from_the_backup()
    {
        var fourth = Own(await SimulatedFleet.StartAsync(1))[0];
        var proxy = await ShortFormatAsync(
            $"[[backends]]\nname = 'd'\nrpc_url = '{fourth.Url}'\ngroups = ['backup']\n{Mapping}"
        );
        C.MoveTo(Fleet.Fork(2, 2));
        await proxy.GivesReasonAsync("c", "on a fork");
        await Task.WhenAll(A.StopAsync(), B.StopAsync());
        C.MoveTo(C.Head.Extend(5));
        await proxy.SeesAsync(C);
        await proxy.ReachesAsync(Fleet.Mine(2, fourth));
    }

    [Fact]
    public async Task A_backup_that_stands_still_does_not_hold_up_a_rewind()
    {
        var proxy = await MainAndBackupAsync(A, B);
        await proxy.ReachesAsync(Fleet.Adopt(Fleet.Fork(10, 4), A, B));
    }

    [Fact]
    public async Task Logs_keep_flowing_when_the_first_group_dies()
    {
        var proxy = await MainAndBackupAsync(A);
        var criteria = new { address = Block.Token };
        var (logs, filter) = (
            await (await SocketAsync(proxy)).SubscribeAsync("logs", criteria),
            await proxy.CallAsync("eth_newFilter", criteria)
        );
        await A.StopAsync();
        await proxy.ReachesAsync(Fleet.Mine(2, B, C));
        await Wait.UntilAsync(() => Numbers(logs.Events).SequenceEqual([101, 102]));
        Assert.Equal(Range(101, 102), Numbers((await proxy.CallAsync("eth_getFilterChanges", filter))!.AsArray()));
    }

    private Task<TestProxy> MainAndBackupAsync(params Node[] main) =>
        ShortFormatAsync(Mapping, node => main.Contains(node) ? "" : "groups = ['backup']");
}
