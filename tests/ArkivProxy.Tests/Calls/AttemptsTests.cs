namespace ArkivProxy.Tests.Calls;

/// <summary>An error is the node's until it is shown to be the caller's.</summary>
public sealed class AttemptsTests : Scenario
{
    private static readonly RpcException Novel = new(-32077, "flux capacitor offline");

    [Theory]
    [InlineData(200)]
    [InlineData(500)]
    [InlineData(503)]
    public async Task One_nodes_error_in_unknown_words_reaches_no_client(int status)
    {
        A.Refuse("eth_call", new RpcException(-32077, "flux capacitor offline") { HttpStatus = status });
        var proxy = await ProxyAsync(Plain);

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task An_error_that_two_nodes_give_is_final()
    {
        Fleet.ForEachNode(node => node.Refuse("eth_call", Novel));
        var proxy = await ProxyAsync();

        Assert.Equal(Novel.Message, await proxy.MessageAsync("eth_call", FreshCall(), "latest"));
        Assert.Equal(2, Fleet.Count("eth_call"));
    }

    [Fact]
    public async Task Errors_that_all_differ_end_with_the_third_node()
    {
        var large = Own(await SimulatedFleet.StartAsync(5));
        large.ForEachNode(node => node.Refuse("eth_call", RpcException.Internal($"trouble at {node.Name}")));
        var proxy = await StartAsync(setup => setup.Toml(large.Nodes));

        Assert.StartsWith("trouble at", await proxy.MessageAsync("eth_call", FreshCall(), "latest"));
        Assert.Equal(3, large.Count("eth_call"));
    }

    [Fact]
    public async Task The_only_answer_is_passed_on_though_the_other_nodes_are_down()
    {
        A.Refuse("eth_call", Novel);
        var proxy = await ProxyAsync(Plain);
        await Task.WhenAll(B.StopAsync(), C.StopAsync());

        Assert.Equal(Novel.Message, await proxy.MessageAsync("eth_call", FreshCall(), "latest"));
    }

    [Fact]
    public async Task An_error_under_a_server_status_reaches_the_client_under_200()
    {
        var error = new RpcException(3, "execution reverted") { HttpStatus = 500 };
        Fleet.ForEachNode(node => node.Refuse("eth_call", error));
        var proxy = await ProxyAsync();

        Assert.Equal((3, 200), await proxy.ErrorAsync("eth_call", FreshCall(), "latest"));
    }

    [Fact]
    public async Task A_call_that_is_not_safe_to_repeat_gets_its_first_error()
    {
        A.Refuse("eth_sendTransaction", Novel);
        var proxy = await ProxyAsync(Plain);

        Assert.Equal(Novel.Message, await proxy.MessageAsync("eth_sendTransaction", new { }));
        Assert.Equal(1, Fleet.Count("eth_sendTransaction"));
    }

    [Fact]
    public async Task A_node_that_keeps_failing_a_method_is_named_for_that_method_alone()
    {
        A.Refuse("eth_call", Novel);
        var proxy = await ProxyAsync(Plain);

        await InTurn(5, _ => proxy.StateAsync());

        var status = await proxy.BackendAsync("a");
        Assert.Equal("""["eth_call"]""", status["failingMethods"]!.ToJsonString());
        await proxy.CallAsync("eth_gasPrice");
        Assert.Equal(1, A.Count("eth_gasPrice"));
    }

    [Fact]
    public async Task A_call_that_one_group_fails_goes_to_the_next_without_its_head_wait()
    {
        var proxy = await MainAndBackupAsync("consensus.head_wait = '1h'\nserver.timeout_seconds = 3600");
        A.Fault = On("eth_call", NodeFault.Http500);

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task The_first_group_gets_its_retries_once_the_backup_has_failed_too()
    {
        var proxy = await MainAndBackupAsync("consensus.head_wait = '10ms'");
        A.Fault = call => call.Method == "eth_call" && A.Count("eth_call") < 2 ? NodeFault.Http500 : NodeFault.None;
        B.Fault = On("eth_call", NodeFault.Http500);
        C.Fault = On("eth_call", NodeFault.Http500);

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task A_node_that_is_in_two_groups_does_not_confirm_its_own_error()
    {
        A.Refuse("eth_call", Novel);
        var proxy = await ProxyAsync(
            Plain,
            Main + "backends = ['a']",
            "backend_groups.backup.backends = ['a', 'b']",
            "method_mappings = [{ method = 'eth_call', backend_groups = ['main', 'backup'] }]"
        );

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task Without_consensus_one_nodes_cap_on_log_ranges_is_not_the_last_word()
    {
        A.Refuse("eth_getLogs", RpcException.Server("exceed maximum block range: 2"));
        var proxy = await ProxyAsync(Plain);

        Assert.Equal(Range(1, 9), await proxy.LogBlocksAsync(TokenLogs(1, 9)));
    }

    [Fact]
    public async Task A_body_that_is_too_large_for_one_node_goes_to_another()
    {
        A.Intercept = call => call.Method == "eth_call" ? new NodeResponse(413, "Request Entity Too Large") : null;
        var proxy = await ProxyAsync(Plain);

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task A_read_that_one_node_fails_is_not_sent_there_again_because_the_head_has_moved()
    {
        var proxy = await ProxyAsync([Settings.PatientBackends, Main + "backends = ['a', 'b']", .. Settings.PreferA]);

        // After this refusal, each node is taken for one that may keep only its tip.
        Fleet.ForEachNode(node => node.Refuse("eth_getBalance", RpcException.Server("missing trie node")));
        await proxy.SendAsync("eth_getBalance", Block.Token, "latest");

        var release = HoldUp("eth_getCode", A);
        A.FaultAfter = On("eth_getCode", NodeFault.Http500);
        var code = proxy.CallAsync("eth_getCode", Block.Token, "latest");
        await Wait.UntilAsync(() => A.Count("eth_getCode") == 1);

        await proxy.ReachesAsync(Fleet.Mine());
        release.SetResult();

        await code;
        Assert.Equal(1, A.Count("eth_getCode"));
    }

    private Task<TestProxy> MainAndBackupAsync(string keys) =>
        ShortFormatAsync($"{keys}\n[[method_mappings]]\nmethod = 'eth_*'\nbackend_groups = ['main', 'backup']", node =>
            node == A ? "" : "groups = ['backup']"
        );
}
