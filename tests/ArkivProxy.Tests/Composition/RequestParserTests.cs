namespace ArkivProxy.Tests.Composition;

public sealed class RequestParserTests : Scenario
{
    [Fact]
    public async Task In_the_short_format_a_refusal_names_the_method_and_the_remedy()
    {
        var proxy = await ShortFormatAsync();

        Assert.Matches(@"txpool_status.*\[\[method_mappings\]\]", await proxy.MessageAsync("txpool_status"));
    }

    [Theory]
    [InlineData("eth_accounts", 1)]
    [InlineData("eth_*", 0)]
    public async Task The_nodes_accounts_are_shown_only_if_mapped_by_name(string mapped, int accounts)
    {
        Everywhere("eth_accounts", (_, _) => new JsonArray(Block.Other));
        var proxy = await ShortFormatAsync($"[[method_mappings]]\nmethod = '{mapped}'\nbackend_groups = ['main']");

        Assert.Equal(accounts, (await proxy.ListAsync("eth_accounts")).Count);
    }

    [Theory]
    [InlineData("rpc_method_mappings.'eth_*' = 'main'")]
    [InlineData("rpc_method_mappings.eth_getlogs = 'main'")]
    public async Task A_known_method_in_another_letter_case_is_refused(string mapping)
    {
        var proxy = await ProxyAsync(mapping);

        Assert.Equal((-32601, 403), await proxy.ErrorAsync("eth_getlogs", new { }));
        Assert.Equal((-32601, 403), await proxy.ErrorAsync("eth_sendtransaction", new { }));
    }

    [Fact]
    public async Task A_method_timeout_outlasts_those_of_the_backend_and_the_request()
    {
        var proxy = await ProxyAsync(
            "server.timeout_seconds = 1",
            "backend.response_timeout_seconds = 1",
            "method_timeouts.'eth_gas*' = '1m'"
        );
        var release = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Fleet.ForEachNode(node =>
            node.Hold = call => call.Method is "eth_gasPrice" or "eth_call" ? release.Task : Task.CompletedTask
        );

        var patient = proxy.CallAsync("eth_gasPrice");
        await Wait.UntilAsync(() => Fleet.Count("eth_gasPrice") == 1);
        Assert.Equal((-32011, 503), await proxy.ErrorAsync("eth_call", FreshCall(), "latest"));
        release.SetResult();

        Assert.NotNull(await patient);
    }

    [Fact]
    public async Task It_holds_for_the_calls_that_the_proxy_makes_to_serve_recent_logs()
    {
        var proxy = await ProxyAsync("backend.response_timeout_seconds = 2", "method_timeouts.eth_getLogs = '1m'");
        var release = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Fleet.ForEachNode(node =>
            node.Hold = call => call.Method is "eth_getLogs" or "eth_call" ? release.Task : Task.CompletedTask
        );
        var logs = proxy.LogBlocksAsync(TokenLogs(100, 100));
        await Wait.UntilAsync(() => Fleet.Count("eth_getLogs") == 1);

        // A later call has timed out at its first node by the time that it reaches a second.
        var other = proxy.StateAsync();
        await Wait.UntilAsync(() => Fleet.Count("eth_call") >= 2);
        release.SetResult();

        await Task.WhenAll(logs, other);
        Assert.Equal(1, Fleet.Count("eth_getLogs"));
    }

    [Fact]
    public async Task An_exact_method_timeout_wins_over_a_wildcard()
    {
        var proxy = await ProxyAsync(Plain, "method_timeouts.'eth_*' = '1h'", "method_timeouts.eth_gasPrice = '1s'");
        HoldUp("eth_gasPrice", A);

        Assert.NotNull(await proxy.CallAsync("eth_gasPrice"));
    }
}
