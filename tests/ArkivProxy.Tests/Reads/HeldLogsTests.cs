namespace ArkivProxy.Tests.Reads;

/// <summary>Log queries over recent blocks, which are answered from one fetch of each block.</summary>
public sealed class HeldLogsTests : Scenario
{
    private const string HeldBytes = "arkiv_proxy_held_log_bytes";

    [Fact]
    public async Task Many_different_queries_cost_one_call_for_each_block()
    {
        var proxy = await ProxyAsync();

        var answers = await Together(50, index =>
            proxy.LogBlocksAsync(
                new { address = new[] { Block.Token, Block.Emitter(10 + index) }, fromBlock = Hex(97) }
            )
        );

        Assert.All(answers, blocks => Assert.Equal(Range(97, 100), blocks));
        Assert.Equal(4, Fleet.Count("eth_getLogs"));
    }

    [Fact]
    public async Task A_long_run_of_blocks_costs_two_calls_for_every_sixteen()
    {
        var proxy = await ProxyAsync();
        using var noTimeouts = new TimerHold(proxy.Time);

        Assert.Equal(Range(69, 100), await proxy.LogBlocksAsync(TokenLogs(69, 100)));
        Assert.Equal(4, Fleet.Count("eth_getLogs"));
    }

    [Fact]
    public async Task A_block_that_such_a_call_leaves_out_is_fetched_by_itself()
    {
        A.HidesLogsOf = block => block.Number == 95;
        var proxy = await ProxyAsync(Settings.PreferA);

        Assert.Equal(Range(85, 100), await proxy.LogBlocksAsync(TokenLogs(85, 100)));
    }

    [Fact]
    public async Task Nodes_that_refuse_such_a_call_are_not_sent_the_next()
    {
        Fleet.ForEachNode(node => node.Before("eth_getLogs", parameters =>
            {
                if (parameters[0]!["blockHash"] is null)
                {
                    throw RpcException.Server("ranges need a paid plan");
                }
            }));
        var proxy = await ProxyAsync();

        Assert.Equal(Range(85, 100), await proxy.LogBlocksAsync(TokenLogs(85, 100)));
        Assert.Equal(Range(69, 84), await proxy.LogBlocksAsync(TokenLogs(69, 84)));
        Assert.Single(CallsOf("eth_getLogs"), call => call.Params[0]!["blockHash"] is null);
    }

    [Fact]
    public async Task The_fetches_wait_their_turn_under_max_concurrent_rpcs()
    {
        var proxy = await ProxyAsync("server.max_concurrent_rpcs = 1");
        var release = HoldUp("eth_call");
        var blocking = proxy.StateAsync();
        await Wait.UntilAsync(() => Fleet.Count("eth_call") == 1);

        var logs = proxy.LogBlocksAsync(TokenLogs(97, 100));
        await A.IsPolledAgainAsync();
        release.SetResult();

        Assert.Equal(Range(97, 100), await logs);
        await blocking;
    }

    [Fact]
    public async Task A_narrow_query_is_served_though_its_block_is_too_large_to_fetch_whole()
    {
        Fleet.Adopt(new Block(Fleet.Tip, branch: 0) { LogCount = 200 });
        var proxy = await ProxyAsync("backend.max_response_size_bytes = 50000");

        var logs = await proxy.LogBlocksAsync(TokenLogs(101, 101));

        Assert.NotEmpty(logs);
    }

    [Fact]
    public async Task A_block_whose_bloom_rules_out_a_match_is_not_fetched()
    {
        var proxy = await ProxyAsync();

        Assert.Empty(await proxy.LogBlocksAsync(new { address = Block.Emitter(77), fromBlock = Hex(90) }));
        Assert.Equal(0, Fleet.Count("eth_getLogs"));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public async Task Random_queries_get_the_bytes_that_a_node_gives(int seed)
    {
        var random = new Random(seed);
        for (var count = 0; count < 20; count++)
        {
            Fleet.Adopt(new Block(Fleet.Tip, branch: 0) { LogCount = random.Next(8) });
        }

        var proxy = await ProxyAsync();
        var node = new RpcClient(A.Url);

        for (var count = 0; count < 100; count++)
        {
            var filter = RandomFilter(random);
            var expected = await node.CallAsync("eth_getLogs", filter);
            var given = await proxy.CallAsync("eth_getLogs", filter);
            Assert.Equal(expected!.ToJsonString(), given!.ToJsonString());
        }
    }

    [Fact]
    public async Task After_a_reorg_a_range_has_the_new_blocks_logs()
    {
        var proxy = await ProxyAsync();
        await proxy.LogBlocksAsync(TokenLogs(99, 100));

        await proxy.ReachesAsync(Fleet.Reorg(1));

        var logs = await proxy.ListAsync("eth_getLogs", TokenLogs(99, 101));
        Assert.Equal(Fleet.Tip.Since(99).Select(block => block.Hash), logs.Select(log => (string?)log!["blockHash"]));
    }

    [Theory]
    [InlineData("""{"address":"0x12"}""")]
    [InlineData("""{"topics":[null,null,null,null,null]}""")]
    public async Task Bad_criteria_get_the_nodes_own_refusal(string filter)
    {
        Fleet.ForEachNode(node => node.Refuse("eth_getLogs", new RpcException(-32602, "these are this node's words")));
        var proxy = await ProxyAsync();

        Assert.Equal("these are this node's words", await proxy.MessageAsync("eth_getLogs", JsonNode.Parse(filter)));
    }

    [Fact]
    public async Task Wildcards_at_the_end_of_the_topics_follow_the_rule_of_the_nodes()
    {
        Fleet.ForEachNode(node => node.Before("eth_getLogs", DropLastWildcards));
        var proxy = await ProxyAsync();
        var filter = new
        {
            address = Block.Token,
            topics = new[] { Block.Transfer, null, null },
            fromBlock = Hex(99),
        };

        Assert.Equal(Range(99, 100), await proxy.LogBlocksAsync(filter));
    }

    [Fact]
    public async Task They_stay_within_max_held_log_bytes_and_answers_stay_whole()
    {
        const int MaxBytes = 20_000;
        var proxy = await ProxyAsync($"{Main}max_held_log_bytes = {MaxBytes}");

        var answers = await InTurn(2, _ => proxy.LogBlocksAsync(TokenLogs(70, 100)));

        Assert.All(answers, blocks => Assert.Equal(Range(70, 100), blocks));
        Assert.InRange(await proxy.MetricAsync(HeldBytes), 1, MaxBytes);
    }

    [Fact]
    public async Task They_are_dropped_once_nobody_asks()
    {
        var proxy = await ProxyAsync();
        await proxy.LogBlocksAsync(TokenLogs(99, 100));

        await Wait.ForAsync(async () =>
        {
            proxy.Time.Skip(TimeSpan.FromSeconds(10));
            Assert.Equal(0, await proxy.MetricAsync(HeldBytes));
        });
    }

    /// <summary>Makes a node read topics as reth does.</summary>
    private static void DropLastWildcards(JsonArray parameters)
    {
        var topics = parameters[0]!["topics"]?.AsArray();
        while (topics is [.., null])
        {
            topics.RemoveAt(topics.Count - 1);
        }
    }

    /// <summary>A range that may begin before the recent blocks, with any mix of addresses, topics and wildcards.</summary>
    private static object RandomFilter(Random random)
    {
        var from = random.Next(70, 121);
        return new
        {
            fromBlock = Hex(from),
            toBlock = Hex(random.Next(from, 121)),
            address = Some(3, () => Block.Emitter(random.Next(10))),
            topics = Some(3, () => Some(2, Topic)),
        };

        T[] Some<T>(int max, Func<T> make) => [.. Enumerable.Range(0, random.Next(max + 1)).Select(_ => make())];

        string? Topic() =>
            random.Next(3) switch
            {
                0 => null,
                1 => Block.Transfer,
                _ => "0x" + Word(random.Next(from, 121)),
            };
    }
}
