using System.Net.WebSockets;

namespace ArkivProxy.Tests.Composition;

/// <summary>Reloads that add and remove chains.</summary>
public sealed class ChainSetTests : ChainScenario
{
    [Fact]
    public async Task A_removed_chain_closes_its_sockets_and_the_other_keeps_its_own()
    {
        var proxy = await TwoChainsAsync();
        var kept = Own(await SocketClient.OpenAsync($"{proxy.Setup.WsUrl}/one"));
        var removed = Own(await SocketClient.OpenAsync($"{proxy.Setup.WsUrl}/two"));
        var (_, heads) = await kept.SubscribeAsync("newHeads");
        await removed.SubscribeAsync("newHeads");

        await proxy.ReloadAsync(OnlyOne(proxy.Setup));

        Assert.Equal(WebSocketCloseStatus.EndpointUnavailable, await removed.Closed);
        Assert.Equal((-32600, 404), await At(proxy, "two").ErrorAsync("eth_blockNumber"));
        Fleet.Mine();
        await Wait.UntilAsync(() => heads.Count == 1);
    }

    [Fact]
    public async Task A_chain_whose_nodes_hang_does_not_delay_the_start_of_the_next()
    {
        await StartSecondAsync();
        var release = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Fleet.Nodes[0].Hold = _ => release.Task;
        var proxy = Own(new TestProxy(new ProxySetup()));
        var toml = ProxySetup.Merge([
            .. proxy.Setup.Listeners,
            $"chains.one.backends = [{{ rpc_url = '{Fleet.Nodes[0].Url}' }}]",
            "chains.one.consensus.enabled = false",
            .. Chain("two", Second.Nodes),
        ]);

        Task<bool> starting;
        using (new TimerHold(proxy.Time))
        {
            starting = proxy.TryStartAsync(toml);
            await Wait.UntilAsync(() => Second.Count("eth_getBlockByNumber") > 0);
        }

        release.SetResult();
        Assert.True(await starting);
    }

    [Fact]
    public async Task A_call_in_flight_on_a_removed_chain_is_answered()
    {
        var proxy = await TwoChainsAsync();
        var release = HoldUp("eth_call", Second.Nodes);
        var call = At(proxy, "two").StateAsync();
        await Wait.UntilAsync(() => Second.Count("eth_call") > 0);

        await proxy.ReloadAsync(OnlyOne(proxy.Setup));
        release.SetResult();

        Assert.Equal(HeadOfTwo, (await call).Number);
        Assert.DoesNotContain(await MetricLinesAsync(proxy), IsOfChainTwo);
    }

    [Fact]
    public async Task A_removed_chain_leaves_no_series_and_starts_afresh_when_it_returns()
    {
        var proxy = await TwoChainsAsync();
        await InTurn(3, _ => At(proxy, "two").StateAsync());
        Assert.Contains(await MetricLinesAsync(proxy), IsOfChainTwo);

        await proxy.ReloadAsync(OnlyOne(proxy.Setup));
        Assert.DoesNotContain(await MetricLinesAsync(proxy), IsOfChainTwo);

        await proxy.ReloadAsync(Both(proxy.Setup));
        await At(proxy, "two").StateAsync();
        Assert.Equal(1, await proxy.MetricAsync("proxyd_rpc_calls_total", "chain=\"two\""));
        Assert.Equal(HeadOfTwo, await proxy.MetricAsync("proxyd_group_consensus_latest_block", "chain=\"two\""));
    }

    [Fact]
    public async Task The_nodes_of_a_removed_chain_are_left_alone_though_it_had_filters()
    {
        var proxy = await TwoChainsAsync("server.timeout_seconds = 3");
        await At(proxy, "two").CallAsync("eth_newBlockFilter");

        await proxy.ReloadAsync(OnlyOne(proxy.Setup));

        await Wait.ForAsync(async () =>
        {
            var before = Second.Nodes.Sum(node => node.Calls!.Count);
            await A.IsPolledAgainAsync();
            await A.IsPolledAgainAsync();
            Assert.Equal(before, Second.Nodes.Sum(node => node.Calls!.Count));
        });
    }

    [Fact]
    public async Task A_reload_goes_from_no_chains_to_chains_and_back()
    {
        await StartSecondAsync();
        var proxy = await ProxyAsync();
        await MetricLinesAsync(proxy);

        await proxy.ReloadAsync(Both(proxy.Setup));
        await At(proxy, "two").HeadBecomesAsync(HeadOfTwo);
        await proxy.MetricBecomesAsync(HeadOfOne + HeadOfTwo, "proxyd_group_consensus_latest_block");

        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes));
        await proxy.HeadBecomesAsync(HeadOfOne);
        Assert.Equal(HeadOfOne, await proxy.MetricAsync("proxyd_group_consensus_latest_block"));
    }

    private static bool IsOfChainTwo(string line) => line.Contains("chain=\"two\"", StringComparison.Ordinal);
}
