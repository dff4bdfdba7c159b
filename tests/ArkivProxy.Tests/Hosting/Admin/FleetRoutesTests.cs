using ArkivProxy.Tests.Clients;

namespace ArkivProxy.Tests.Hosting.Admin;

public sealed class FleetRoutesTests : ServiceScenario
{
    [Fact]
    public async Task Emptying_the_cache_drops_the_held_logs_too()
    {
        var (proxy, api) = await ManagedAsync();
        await proxy.CallAsync("eth_getLogs", TokenLogs(100, 100));
        var fetches = LogFetches();

        await api.SendAsync("DELETE", "/cache");
        await proxy.CallAsync("eth_getLogs", TokenLogs(100, 100));

        Assert.True(LogFetches() > fetches, "the logs were served without asking a node");
    }

    [Fact]
    public async Task Without_consensus_a_node_serves_as_soon_as_its_drain_is_undone()
    {
        var (proxy, api) = await ManagedAsync(Plain, Main + "backends = ['a', 'b']");
        await api.SendAsync("PUT", "/backends/a/drain");
        await proxy.PoolIsAsync("b");
        using var noRefresh = new TimerHold([proxy.Time]);

        await api.SendAsync("DELETE", "/backends/a/drain");

        Assert.Equal("a", await ServingAsync(proxy));
    }

    [Fact]
    public async Task Log_filters_go_on_from_the_backup_while_the_first_group_is_drained()
    {
        var (proxy, api) = await ManagedAsync([
            .. Settings.MainThenBackup,
            "backend_groups.backup.consensus_aware = true",
        ]);
        var filter = await proxy.CallAsync("eth_newFilter", new { address = Block.Token });
        await api.SendAsync("PUT", "/backends/a/drain");

        await proxy.ReachesAsync(Fleet.Mine());

        await Wait.UntilAsync(async () => Numbers(await proxy.FilterChangesAsync(filter)) is [101]);
    }

    [Fact]
    public async Task Pending_transactions_do_not_come_from_a_drained_node_though_only_it_has_a_socket()
    {
        var (proxy, api) = await ManagedAsync($"backends.a.ws_url = '{A.WsUrl}'");
        Everywhere("eth_newPendingTransactionFilter", (_, _) => "0x1");
        Everywhere("eth_getFilterChanges", (_, _) => new JsonArray());
        await api.SendAsync("PUT", "/backends/a/drain");

        await proxy.CallAsync("eth_newPendingTransactionFilter");

        Assert.Equal(1, B.Count("eth_newPendingTransactionFilter") + C.Count("eth_newPendingTransactionFilter"));
    }

    private int LogFetches() => CallsOf("eth_getLogs").Count() + CallsOf("eth_getBlockReceipts").Count();
}
