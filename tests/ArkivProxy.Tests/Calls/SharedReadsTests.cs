namespace ArkivProxy.Tests.Calls;

/// <summary>Equal reads that are in flight together.</summary>
public sealed class SharedReadsTests : Scenario
{
    private const string Coalesced = "arkiv_proxy_coalesced_calls_total";

    private static readonly string GetCode = Envelope("eth_getCode", Block.Token, "latest");

    [Fact]
    public async Task They_share_one_node_call_though_the_first_caller_leaves()
    {
        var code = "0x" + new string('a', 500_000);
        Everywhere("eth_getCode", (_, _) => code);
        var proxy = await ProxyAsync(Settings.PatientBackends);
        var release = HoldUp("eth_getCode");
        using (var leaver = await SocketClient.OpenAsync(proxy.Setup.WsUrl))
        {
            _ = leaver.ExchangeAsync(1, GetCode);
            await Wait.UntilAsync(() => Fleet.Count("eth_getCode") == 1);
        }

        var replies = Together(30, _ => proxy.PostAsync(GetCode));
        await proxy.MetricBecomesAsync(30, Coalesced);
        release.SetResult();

        Assert.All(await replies, reply => Assert.Equal(code, (string?)reply.Json["result"]));
        Assert.Equal(1, Fleet.Count("eth_getCode"));
        await proxy.MetricBecomesAsync(0, "arkiv_proxy_buffered_bytes");
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_read_is_neither_held_up_nor_spoiled_by_the_rest_of_another_clients_batch(bool batchEndsFirst)
    {
        Everywhere("eth_getCode", (_, _) => "0x" + new string('a', 200_000));
        var proxy = await ProxyAsync(Settings.PatientBackends, "backend.max_response_size_bytes = 100000");
        var release = HoldUp("eth_getCode");
        var batch = proxy.BatchAsync([Envelope("eth_gasPrice"), GetCode]);
        await Wait.UntilAsync(() => Fleet.Count("eth_getCode") > 0);

        var price = proxy.TextAsync("eth_gasPrice");
        if (batchEndsFirst)
        {
            await proxy.MetricBecomesAsync(1, Coalesced);
        }
        else
        {
            await price;
        }

        release.SetResult();

        Assert.Equal("0x7", await price);
        var tooLarge = (await batch)[1]!;
        Assert.Equal(-32020, (int?)tooLarge["error"]!["code"]);
    }

    [Fact]
    public async Task Each_of_them_comes_back_to_a_group_that_the_first_left_early()
    {
        var proxy = await ShortFormatAsync(
            $"{Settings.PatientBackends}\n[[method_mappings]]\nmethod = 'eth_*'\nbackend_groups = ['main', 'backup']",
            node => node == A ? "" : "groups = ['backup']"
        );
        await proxy.ReachesAsync(Fleet.Mine());
        var release = HoldUp("eth_getCode", A);
        A.FaultAfter = call =>
            call.Method == "eth_getCode" && A.Count("eth_getCode") == 1 ? NodeFault.Http500 : NodeFault.None;
        B.Refuse("eth_getCode", new RpcException(-32601, "the method does not exist"));
        C.Refuse("eth_getCode", new RpcException(-32601, "the method does not exist"));

        var replies = Together(3, _ => proxy.PostAsync(GetCode));
        await proxy.MetricBecomesAsync(2, Coalesced);
        release.SetResult();

        Assert.All(await replies, reply => Assert.NotNull(reply.Json["result"]));
    }

    [Fact]
    public async Task A_read_does_not_outwait_its_own_time_for_an_equal_one_that_has_more()
    {
        var proxy = await ProxyAsync("backend.response_timeout_seconds = 600", "server.timeout_seconds = 600");
        var release = HoldUp("eth_getCode");
        var patient = proxy.PostAsync(GetCode);
        await Wait.UntilAsync(() => Fleet.Count("eth_getCode") == 1);
        await proxy.ReloadAsync(
            proxy.Setup.Toml(Fleet.Nodes, "backend.response_timeout_seconds = 600", "server.timeout_seconds = 1")
        );

        var hasty = await proxy.PostAsync(GetCode);

        Assert.Equal((-32011, 503), hasty.Error);
        release.SetResult();
        Assert.NotNull((await patient).Json["result"]);
    }
}
