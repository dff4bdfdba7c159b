using ArkivProxy.Tests.Transactions;

namespace ArkivProxy.Tests.Fleet;

/// <summary>The group <c>main</c>, of node a, has consensus. Its backup, of node b, has none.</summary>
public sealed class PlainBackupWatchTests : SendScenario
{
    private const string GetBlock = "eth_getBlockByNumber";

    private static readonly string[] MainAndBackup =
    [
        .. Settings.MainThenBackup,
        Main + "consensus_max_update_threshold = '300ms'",
    ];

    [Fact]
    public async Task A_subscriber_gets_each_block_once_as_the_backup_takes_over_and_hands_back()
    {
        var proxy = await ProxyAsync(MainAndBackup);
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");

        Fleet.Mine(2, B);
        await Wait.UntilAsync(() => Numbers(heads.Events).SequenceEqual([101, 102]));
        Fleet.Mine(2, A);

        await Wait.UntilAsync(() => Numbers(heads.Events).SequenceEqual(Range(101, 104)));
    }

    [Fact]
    public async Task The_backup_serves_on_through_a_reload_and_while_the_first_group_catches_up()
    {
        var proxy = await TakenOverAsync();

        string[] changes = [.. MainAndBackup, Main + "consensus_max_update_threshold = '1h'"];
        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes, changes));
        A.MoveTo(Fleet.Tip.At(102)!);
        await proxy.SeesAsync(A);

        Assert.Equal(105, await proxy.HeadAsync());
        Assert.Equal("b", await ServingAsync(proxy));
    }

    [Fact]
    public async Task The_stalled_group_serves_again_if_the_backup_dies()
    {
        var proxy = await TakenOverAsync();

        await B.StopAsync();

        await proxy.HealthBecomesAsync("healthy");
        Assert.Equal("a", await ServingAsync(proxy));
    }

    [Fact]
    public async Task The_first_group_serves_again_if_it_moves_on_along_another_branch_than_the_backup()
    {
        var proxy = await TakenOverAsync();

        A.MoveTo(Fleet.Fork(depth: 5, length: 2));

        await proxy.HealthBecomesAsync("healthy");
        Assert.Equal(102, await proxy.HeadAsync());
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_backup_that_does_not_extend_the_head_changes_nothing(bool isOnLongerFork)
    {
        if (isOnLongerFork)
        {
            B.MoveTo(Fleet.Fork(depth: 1, length: 5));
        }

        var proxy = await ProxyAsync(MainAndBackup);

        await Wait.UntilAsync(() => B.Count(GetBlock) >= 8);

        Assert.Equal("a", await ServingAsync(proxy));
    }

    [Fact]
    public async Task The_backup_is_not_polled_before_the_first_group_has_stood_still()
    {
        await ProxyAsync([.. MainAndBackup, Main + "consensus_max_update_threshold = '1h'"]);
        B.Calls!.Clear();

        await Wait.UntilAsync(() => A.Count("eth_syncing") >= 10);

        Assert.Equal(0, B.Count(GetBlock));
    }

    [Fact]
    public async Task A_group_that_is_mapped_first_is_not_polled_as_a_backup()
    {
        const string Mapping = "method_mappings = [{ method = 'eth_*', backend_groups = ['backup', 'main'] }]";
        await ProxyAsync([.. MainAndBackup, Mapping]);
        B.Calls!.Clear();

        await Wait.UntilAsync(() => A.Count("eth_syncing") >= 15);

        Assert.Equal(0, B.Count(GetBlock));
    }

    [Fact]
    public async Task A_node_that_is_syncing_does_not_hide_that_the_others_have_stalled()
    {
        C.IsSyncing = true;
        C.MoveTo(Fleet.Tip.At(1)!);
        string[] changes = [Main + "backends = ['a', 'c']", Main + "consensus_max_update_threshold = '1s'"];
        var proxy = await ProxyAsync([.. MainAndBackup, .. changes]);
        Fleet.Mine(5, B);

        var step = 0;
        await Wait.UntilAsync(async () =>
        {
            step++;
            C.MoveTo(Fleet.Tip.At(step % 97)!);
            return await proxy.HeadAsync() == 105;
        });
    }

    [Fact]
    public async Task A_backup_that_is_out_of_its_pool_for_being_slow_takes_over_too()
    {
        var proxy = await ProxyAsync([.. MainAndBackup, "backend.max_latency_threshold = '1us'"]);
        A.Fault = On("eth_gasPrice", NodeFault.Http500);
        await proxy.CallAsync("eth_gasPrice");
        await proxy.LogsAsync("it is slow: calls take");

        Fleet.Mine(5, B);

        // Calls go on reaching it, so that it stays known as slow.
        await Wait.UntilAsync(async () =>
        {
            await proxy.CallAsync("eth_gasPrice");
            return await proxy.HeadAsync() == 105;
        });
    }

    [Fact]
    public async Task A_metered_backup_is_followed_for_as_long_as_it_has_clients()
    {
        var proxy = await TakenOverAsync("backends.b.metered = true");
        proxy.Time.Skip(TimeSpan.FromSeconds(11));
        B.Calls!.Clear();

        await Wait.UntilAsync(async () => await proxy.HeadAsync() == 105 && B.Count(GetBlock) >= 3);
    }

    [Fact]
    public async Task A_sync_send_gets_its_receipt_from_the_backup_that_has_taken_over()
    {
        B.AnswerSyncSends();
        var proxy = await TakenOverAsync();

        var receipt = proxy.FieldAsync("blockNumber", SyncSend, Sender.Sign(0));
        await Wait.UntilAsync(() => !B.Pool.IsEmpty);
        Fleet.MinePool(B);

        Assert.Equal(Hex(106), await receipt);
    }

    /// <summary>Node a stands at block 100, and node b serves at 105.</summary>
    private async Task<TestProxy> TakenOverAsync(params string[] changes)
    {
        var proxy = await ProxyAsync([.. MainAndBackup, .. changes]);
        await proxy.ReachesAsync(Fleet.Mine(5, B));
        await proxy.LogsAsync("group main gets no new blocks, so group backup serves");
        return proxy;
    }
}
