namespace ArkivProxy.Tests.Reads;

/// <summary>Log ranges that nodes refuse, cap or no longer keep.</summary>
public sealed class LogQueryTests : Scenario
{
    private static readonly object FromEarliest = new { address = Block.Token, fromBlock = "earliest" };

    [Theory]
    [InlineData("exceed maximum block range: 10")]
    [InlineData("query exceeds max block range 10")]
    [InlineData("eth_getLogs is limited to a 10 range")]
    [InlineData("block range is too wide")]
    [InlineData("exceed max block range params")]
    public async Task A_wide_range_is_split_and_the_cap_remembered(string message)
    {
        var refusals = 0;
        AnswerLogs(
            (node, filter) =>
            {
                if (WidthOf(filter) > 10)
                {
                    Interlocked.Increment(ref refusals);
                    throw RpcException.Server(message);
                }

                return EthMethods.Logs(node, filter);
            }
        );
        var proxy = await ProxyAsync();

        Assert.Equal(Range(1, 100), await proxy.LogBlocksAsync(TokenLogs(1, 100)));

        // Each node's cap is learned by itself, so all of them must have met a wide range.
        await InTurn(20, _ => proxy.LogBlocksAsync(TokenLogs(2, 99)));
        refusals = 0;
        Assert.Equal(Range(2, 99), await proxy.LogBlocksAsync(TokenLogs(2, 99)));
        Assert.Equal(0, refusals);
    }

    [Fact]
    public async Task Too_many_results_are_halved_until_they_fit()
    {
        CapResults(7);
        var proxy = await ProxyAsync();

        Assert.Equal(Range(1, 100), await proxy.LogBlocksAsync(TokenLogs(1, "latest")));
    }

    [Fact]
    public async Task Too_many_results_in_one_block_get_the_nodes_error_if_nothing_is_rebuilt()
    {
        CapResults(1);
        var proxy = await ProxyAsync(Main + "max_rebuilt_blocks = 0");

        var error = await proxy.ErrorAsync("eth_getLogs", new { fromBlock = "0x1", toBlock = "0x4" });

        Assert.Equal(-32005, error.Code);
    }

    [Fact]
    public async Task A_range_to_latest_goes_whole_to_a_node_that_caps_only_numbers()
    {
        Fleet.Mine(3000);
        CapNumberedRanges();
        var proxy = await ProxyAsync(Settings.PreferA);
        Fleet.Mine(2, A);

        Assert.Equal(Range(1, 3100), await proxy.LogBlocksAsync(TokenLogs(1, "latest")));

        Assert.Equal(2, CallsOf("eth_getLogs").Count(call => (string?)call.Params[0]!["fromBlock"] == Hex(1)));
    }

    [Fact]
    public async Task A_range_that_needs_too_many_parts_is_refused()
    {
        Fleet.Mine(3000);
        CapNumberedRanges();
        var proxy = await ProxyAsync(Settings.PreferA);

        Assert.Contains("parts", await proxy.MessageAsync("eth_getLogs", TokenLogs(1, 3100)));
    }

    [Fact]
    public async Task A_cap_that_was_met_with_one_filter_does_not_refuse_another()
    {
        Fleet.Mine(2000);
        AnswerLogs(
            (node, filter) =>
            {
                if (filter["address"] is null && WidthOf(filter) > 2)
                {
                    throw RpcException.Server("exceed maximum block range: 2");
                }

                return EthMethods.Logs(node, filter);
            }
        );
        var proxy = await ProxyAsync();
        await proxy.CallAsync("eth_getLogs", new { fromBlock = "0x1", toBlock = "0x9" });

        Assert.Equal(Range(1, 2000), await proxy.LogBlocksAsync(TokenLogs(1, 2000)));
    }

    [Fact]
    public async Task A_rewound_node_gives_no_part_of_a_finalized_range()
    {
        var proxy = await ProxyAsync([RarePolls, .. Settings.PreferA]);

        A.MoveTo(Fleet.Tip.At(30)!);

        Assert.Equal(Range(1, 60), await proxy.LogBlocksAsync(TokenLogs(1, 60)));
    }

    [Fact]
    public async Task Logs_from_earliest_begin_where_history_does_only_if_no_node_has_it_all()
    {
        var proxy = await ProxyAsync();
        async Task<IEnumerable<long>> BlocksAfterGenesisAsync() =>
            (await proxy.LogBlocksAsync(FromEarliest)).Where(number => number > 0);

        PruneBelow50(A);
        Assert.Equal(Range(1, 100), await BlocksAfterGenesisAsync());

        PruneBelow50(B);
        Assert.Equal(Range(1, 100), await BlocksAfterGenesisAsync());

        PruneBelow50(C);
        Assert.Equal(Range(50, 100), await BlocksAfterGenesisAsync());
    }

    [Fact]
    public async Task Logs_from_the_earliest_block_that_is_kept_are_split_like_any_others()
    {
        const long FirstKept = 20;
        foreach (var node in Fleet.Nodes)
        {
            var getBlock = node.Methods["eth_getBlockByNumber"];
            node.Methods["eth_getBlockByNumber"] = parameters =>
                (string?)parameters[0] == "earliest" ? getBlock([Hex(FirstKept), false]) : getBlock(parameters);
        }

        AnswerLogs(
            (node, filter) =>
            {
                if (Number(filter["fromBlock"]) < FirstKept)
                {
                    throw Pruned();
                }

                if (WidthOf(filter) > 30)
                {
                    throw RpcException.Server("exceed maximum block range: 30");
                }

                return EthMethods.Logs(node, filter);
            }
        );
        var proxy = await ProxyAsync();

        Assert.Equal(Range(FirstKept, 100), await proxy.LogBlocksAsync(FromEarliest));
    }

    private static RpcException Pruned() => new(4444, "pruned history unavailable");

    private static long WidthOf(JsonNode filter)
    {
        if (filter["blockHash"] is not null)
        {
            return 1;
        }

        return Number(filter["toBlock"]) - Number(filter["fromBlock"]) + 1;
    }

    /// <summary>As go-ethereum does, the node takes <c>earliest</c> for the first block that it keeps.</summary>
    private static void PruneBelow50(Node node) => node.Answer("eth_getLogs", parameters =>
        {
            if ((string?)parameters[0]!["fromBlock"] != "earliest")
            {
                throw Pruned();
            }

            var filter = parameters[0]!.DeepClone();
            filter["fromBlock"] = Hex(50);
            return EthMethods.Logs(node, filter);
        });

    private void AnswerLogs(Func<Node, JsonNode, JsonArray> answer) =>
        Everywhere("eth_getLogs", (node, parameters) => answer(node, parameters[0]!));

    private void CapResults(int maxResults) =>
        AnswerLogs(
            (node, filter) =>
            {
                var logs = EthMethods.Logs(node, filter);
                if (logs.Count > maxResults)
                {
                    throw new RpcException(-32005, $"query returned more than {maxResults} results");
                }

                return logs;
            }
        );

    /// <summary>As Arkiv's op-geth does, the nodes cap a range only if it ends in a number.</summary>
    private void CapNumberedRanges() =>
        AnswerLogs(
            (node, filter) =>
            {
                if ((string?)filter["toBlock"] != "latest" && WidthOf(filter) > 4)
                {
                    throw RpcException.Server("exceed max block range params");
                }

                return EthMethods.Logs(node, filter);
            }
        );
}
