namespace ArkivProxy.Tests.Subscriptions;

/// <summary>Filters, which clients poll.</summary>
public sealed class FiltersTests : Scenario
{
    private static readonly object TokenOnly = new { address = Block.Token };

    [Fact]
    public async Task Logs_match_by_geths_rules()
    {
        var proxy = await ProxyAsync();
        var ofBlock102 = "0x" + Word(102);
        (object Criteria, long[] Blocks)[] cases =
        [
            (new { }, [101, 101, 102, 102]),
            (new { address = new[] { Block.Token }, topics = new object?[] { null, ofBlock102 } }, [102]),
            (TokenTopics([new[] { ofBlock102, Block.Transfer.ToUpperInvariant() }]), [101, 102]),
            (TokenTopics([Array.Empty<string>(), new[] { ofBlock102, null }]), [101, 102]),
            (new { topics = new object?[] { null, null, null } }, []),
            (TokenLogs(99, 101), [101]),
            (TokenLogs(102, "latest"), [102]),
        ];
        var filters = await InTurn(cases.Length, index => proxy.CallAsync("eth_newFilter", cases[index].Criteria));

        await proxy.ReachesAsync(Fleet.Mine(2));

        var changes = await InTurn(cases.Length, index => proxy.FilterChangesAsync(filters[index]));
        Assert.Equal(cases.Select(test => test.Blocks), changes.Select(Numbers));
    }

    [Fact]
    public async Task A_filters_logs_are_those_of_its_whole_range()
    {
        var proxy = await ProxyAsync();
        var filter = await proxy.CallAsync("eth_newFilter", TokenLogs(99, 101));

        await proxy.ReachesAsync(Fleet.Mine(2));

        Assert.Equal(Range(99, 101), Numbers(await proxy.ListAsync("eth_getFilterLogs", filter)));
    }

    [Fact]
    public async Task Malformed_criteria_are_refused()
    {
        var proxy = await ProxyAsync();

        var error = await proxy.ErrorAsync("eth_newFilter", new { address = "0x12" });

        Assert.Equal(-32602, error.Code);
    }

    [Fact]
    public async Task A_failed_poll_loses_nothing()
    {
        var proxy = await ProxyAsync(ShortWait);
        var filter = await proxy.CallAsync("eth_newFilter", TokenOnly);
        string[] sourcesOfLogs = ["eth_getLogs", "eth_getBlockReceipts", "eth_getTransactionReceipt"];
        Fleet.ForEachNode(node =>
            node.Fault = call => sourcesOfLogs.Contains(call.Method) ? NodeFault.Http500 : NodeFault.None
        );
        await proxy.ReachesAsync(Fleet.Mine());

        Assert.Equal((-32011, 503), await proxy.ErrorAsync("eth_getFilterChanges", filter));

        Fleet.ForEachNode(node => node.Fault = _ => NodeFault.None);
        proxy.Time.Skip(TimeSpan.FromMinutes(4));
        Assert.Equal(Range(101, 101), Numbers(await proxy.FilterChangesAsync(filter)));
    }

    [Fact]
    public async Task An_idle_filter_ends_and_frees_its_place_under_max_filters()
    {
        var proxy = await ProxyAsync("server.max_filters = 1");
        var filter = await proxy.CallAsync("eth_newFilter", TokenOnly);
        Assert.Equal((-32024, 429), await proxy.ErrorAsync("eth_newBlockFilter"));

        proxy.Time.Skip(TimeSpan.FromMinutes(5));

        Assert.Equal("filter not found", await proxy.MessageAsync("eth_getFilterChanges", filter));
        Assert.NotNull(await proxy.CallAsync("eth_newBlockFilter"));
    }

    [Fact]
    public async Task An_id_is_the_same_when_a_client_has_kept_it_as_a_number()
    {
        var proxy = await ProxyAsync();

        var ids = await InTurn(100, _ => proxy.TextAsync("eth_newBlockFilter"));

        Assert.All(ids, id => Assert.Matches("^0x[1-9a-f]", id));
    }

    [Fact]
    public async Task A_filter_that_is_mapped_to_a_group_without_consensus_does_not_run_ahead_of_the_head()
    {
        Fleet.Mine(1, A);
        var proxy = await ProxyAsync(
            "backend_groups.one.backends = ['a']",
            "rpc_method_mappings.eth_newBlockFilter = 'one'",
            "rpc_method_mappings.eth_getFilterChanges = 'one'"
        );
        var filter = await proxy.CallAsync("eth_newBlockFilter");

        await proxy.ReachesAsync(Fleet.Adopt(Fleet.Tip));

        Assert.Equal(Fleet.Tip.Hash, (string?)Assert.Single(await proxy.FilterChangesAsync(filter)));
    }

    private static object TokenTopics(object[] topics) => new { address = Block.Token, topics };
}
