namespace ArkivProxy.Tests.Fleet;

/// <summary>Which group serves a method.</summary>
public sealed class RouterTests : Scenario
{
    [Fact]
    public async Task Wildcards_route_by_the_longest_match()
    {
        var proxy = await ProxyAsync(
            Plain,
            Main + "backends = ['a']",
            "backend_groups.reads.backends = ['b']",
            "backend_groups.exact.backends = ['c']",
            "server.enable_served_by_header = true",
            "rpc_method_mappings.'eth_get*' = 'reads'",
            "rpc_method_mappings.eth_getCode = 'exact'"
        );

        var reply = await proxy.PostAsync(
            Batch([
                Envelope("eth_gasPrice"),
                Envelope("eth_getBalance", Block.Token, "0x1"),
                Envelope("eth_getCode", Block.Token, "0x1"),
            ])
        );

        Assert.Equal("main/a, reads/b, exact/c", reply.Headers["X-Served-By"]);
    }

    [Fact]
    public async Task The_groups_of_a_mapping_are_tried_in_order()
    {
        var proxy = await MainAndArchiveAsync();
        A.StateDepth = 10;
        B.StateDepth = 10;

        Assert.Equal("ab", await ServingAsync(proxy));
        Assert.Equal((5, 0), await proxy.StateAsync("0x5"));
    }

    [Fact]
    public async Task The_short_format_sends_traces_to_the_archive()
    {
        var proxy = await MainAndArchiveAsync();

        Assert.NotNull(await proxy.CallAsync("debug_traceTransaction", Fleet.Tip.Transactions[0].Hash));

        Assert.Equal(1, C.Count("debug_traceTransaction"));
    }

    [Fact]
    public async Task The_short_format_refuses_methods_that_are_not_public()
    {
        var proxy = await MainAndArchiveAsync();
        string[] methods =
        [
            "admin_peers",
            "debug_setHead",
            "debug_traceBlockFromFile",
            "eth_sendTransaction",
            "eth_signTypedData_v4",
            "eth_SIGN",
            "personal_sign",
        ];

        foreach (var method in methods)
        {
            Assert.Equal((-32601, 403), await proxy.ErrorAsync(method));
        }
    }

    private Task<TestProxy> MainAndArchiveAsync() =>
        ShortFormatAsync("[[method_mappings]]\nmethod = 'eth_*'\nbackend_groups = ['main', 'archive']", node =>
            node == C ? "groups = ['archive']" : ""
        );
}
