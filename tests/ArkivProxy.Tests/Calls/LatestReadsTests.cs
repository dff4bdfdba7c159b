namespace ArkivProxy.Tests.Calls;

/// <summary>Nodes that keep state only at their tip, and that get a block before the proxy hears of it.</summary>
public sealed class LatestReadsTests : Scenario
{
    [Theory]
    [InlineData(-32603, "serves state at the chain head only: no historical state view")]
    [InlineData(-32000, "header not found")]
    [InlineData(-32099, "words that nobody has seen")]
    [InlineData(-32602, "Invalid params")]
    public async Task A_read_at_latest_follows_them_whatever_their_words(int code, string message)
    {
        Fleet.ForEachNode(node => node.KeepStateAtTipOnly((_, _) => new RpcException(code, message)));
        var proxy = await ProxyAsync(RarePolls, LongWait);
        Fleet.Mine();

        Assert.Equal((101, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task A_read_waits_for_nodes_that_show_a_block_before_they_have_its_state()
    {
        var proxy = await ProxyAsync(LongWait);
        Fleet.ForEachNode(node => node.Before("eth_call", _ =>
            {
                if (Fleet.Count("eth_call") <= 4)
                {
                    throw RpcException.Internal("asked for commit 101, head is 100");
                }
            }));
        await proxy.ReachesAsync(Fleet.Mine());

        Assert.Equal((101, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task A_node_that_always_moves_on_before_it_runs_a_call_is_asked_for_its_own_latest()
    {
        A.KeepStateAtTipOnly();
        var proxy = await ProxyAsync(LongWait, Main + "backends = ['a']");
        A.Before("eth_call", _ => Fleet.Mine());

        var (number, _) = await proxy.StateAsync();

        Assert.Equal(Fleet.Tip.Number, number);
        Assert.Equal(number, await proxy.HeadAsync());
    }

    [Fact]
    public async Task A_node_that_keeps_lacking_the_heads_state_is_named()
    {
        A.Refuse("eth_call", RpcException.Server("missing trie node 5c (path )"));
        var proxy = await ProxyAsync(Settings.PreferA);

        await InTurn(5, _ => proxy.StateAsync());

        var status = await proxy.BackendAsync("a");
        Assert.Equal("""["eth_call"]""", status["failingMethods"]!.ToJsonString());
    }

    [Fact]
    public async Task It_follows_them_though_one_of_them_fails_the_call()
    {
        Fleet.ForEachNode(node => node.KeepStateAtTipOnly());
        var proxy = await ProxyAsync(RarePolls, LongWait);
        A.Fault = On("eth_call", NodeFault.Http500);
        Fleet.Mine();

        Assert.Equal((101, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task It_waits_for_a_sound_node_when_only_a_faulty_one_stands_at_the_head()
    {
        Fleet.ForEachNode(node => node.KeepStateAtTipOnly());
        var proxy = await ProxyAsync(LongWait);
        C.Refuse("eth_call", RpcException.Internal("shard 7 said no"));
        Fleet.Mine(1, A, C);
        await proxy.SeesAsync(A);
        await proxy.SeesAsync(C);
        var tip = Fleet.Mine(1, A);
        await proxy.SeesAsync(A);

        var read = proxy.StateAsync();
        await Wait.UntilAsync(() => A.Count("eth_call") > 0 && C.Count("eth_call") > 0);
        B.MoveTo(tip);

        Assert.Equal((102, 0), await read);
    }

    [Fact]
    public async Task It_waits_for_a_third_node_when_the_two_at_the_head_err_in_different_words()
    {
        var proxy = await ProxyAsync(LongWait);
        A.Refuse("eth_call", RpcException.Internal("the disk is tired"));
        C.Refuse("eth_call", RpcException.Internal("shard 7 said no"));
        var tip = Fleet.Mine(1, A, C);
        await proxy.ReachesAsync(tip);

        var read = proxy.StateAsync();
        await Wait.UntilAsync(() => A.Count("eth_call") > 0 && C.Count("eth_call") > 0);
        var polls = B.Count("eth_getBlockByNumber");
        await Wait.UntilAsync(() => B.Count("eth_getBlockByNumber") > polls + 9);
        B.MoveTo(tip);

        Assert.Equal((101, 0), await read);
    }

    [Fact]
    public async Task It_follows_nodes_whose_refusal_is_null()
    {
        var proxy = await ProxyAsync(RarePolls, LongWait);
        var tip = Fleet.Mine();
        Everywhere("eth_getBalance", (_, parameters) =>
            parameters[1]!.ToJsonString().Contains(tip.Hash) ? "0x1" : null
        );

        Assert.Equal("0x1", await proxy.TextAsync("eth_getBalance", Block.Token, "latest"));
    }

    [Fact]
    public async Task An_error_about_another_argument_causes_no_poll()
    {
        var error = new RpcException(-32602, "invalid argument 0: hex string has length 2");
        Fleet.ForEachNode(node => node.Refuse("eth_getBalance", error));
        var proxy = await ProxyAsync(RarePolls, LongWait);
        var polls = A.Count("eth_getBlockByNumber");

        await InTurn(20, _ => proxy.SendAsync("eth_getBalance", "0x00", "latest"));

        Assert.InRange(A.Count("eth_getBlockByNumber") - polls, 0, 5);
    }

    [Fact]
    public async Task A_minority_that_has_moved_on_leaves_the_read_to_nodes_at_the_head()
    {
        var large = Own(await SimulatedFleet.StartAsync(5));
        large.ForEachNode(node => node.KeepStateAtTipOnly((_, _) => RpcException.Internal("gone")));
        string[] preferFirstTwo = [Main + "weighted_routing = true", "backends.a.weight = 1", "backends.b.weight = 1"];
        var proxy = await StartAsync(setup => setup.Toml(large.Nodes, [RarePolls, LongWait, .. preferFirstTwo]));
        large.Mine(1, large[0], large[1]);

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task A_node_known_to_have_moved_on_is_not_asked()
    {
        Fleet.ForEachNode(node => node.KeepStateAtTipOnly());
        var proxy = await ProxyAsync([LongWait, .. Settings.PreferA]);
        Fleet.Mine(1, A);
        await proxy.SeesAsync(A);

        await InTurn(4, _ => proxy.StateAsync());

        Assert.Equal(1, A.Count("eth_call"));
    }

    [Fact]
    public async Task A_batch_moves_to_the_new_head_as_one()
    {
        Fleet.ForEachNode(node => node.KeepStateAtTipOnly());
        var proxy = await ProxyAsync(RarePolls, LongWait);
        Fleet.Mine();

        var answers = await proxy.BatchAsync([
            Envelope(1, "eth_blockNumber"),
            Envelope(2, "eth_getBlockByNumber", "latest", false),
            Envelope(3, "eth_call", FreshCall(), "latest"),
        ]);

        long[] heads =
        [
            Number(ResultOf(answers[0])),
            Number(ResultOf(answers[1])!["number"]),
            Block.ReadState((string)ResultOf(answers[2])!).Number,
        ];
        Assert.Equal([101, 101, 101], heads);
    }

    [Fact]
    public async Task A_send_in_such_a_batch_is_not_repeated()
    {
        Fleet.ForEachNode(node => node.KeepStateAtTipOnly());
        Everywhere("eth_sendTransaction", (_, _) => ZeroHash);
        var proxy = await ProxyAsync(RarePolls, LongWait);
        Fleet.Mine();

        await proxy.BatchAsync([Envelope(1, "eth_sendTransaction", new { }), Envelope(2, "eth_call", FreshCall())]);

        Assert.Equal(1, Fleet.Count("eth_sendTransaction"));
    }

    [Fact]
    public async Task A_block_that_the_client_named_gets_the_nodes_refusal()
    {
        Fleet.ForEachNode(node => node.KeepStateAtTipOnly((_, _) => RpcException.Internal("gone")));
        var proxy = await ProxyAsync(RarePolls, LongWait);
        Fleet.Mine();

        Assert.Equal("gone", await proxy.MessageAsync("eth_call", FreshCall(), Hex(100)));
    }

    [Fact]
    public async Task A_tip_whose_state_is_committed_a_moment_late_is_asked_again()
    {
        var single = Own(await SimulatedFleet.StartAsync(1));
        single[0]
            .Before("eth_call", _ =>
            {
                if (single[0].Count("eth_call") <= 3)
                {
                    throw RpcException.Internal("no state found for block 0x5c");
                }
            });
        var proxy = await StartAsync(setup => setup.Toml(single.Nodes, LongWait));

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task Equal_estimates_without_a_block_share_a_call_in_flight_and_are_not_stored()
    {
        var proxy = await ProxyAsync(Cached, Settings.PatientBackends);
        var call = FreshCall();
        var release = HoldUp("eth_estimateGas");
        var estimates = Together(5, _ => proxy.CallAsync("eth_estimateGas", call));
        await proxy.MetricBecomesAsync(4, "arkiv_proxy_coalesced_calls_total");
        release.SetResult();
        await estimates;

        await proxy.CallAsync("eth_estimateGas", call);

        Assert.Equal(2, Fleet.Count("eth_estimateGas"));
    }

    [Theory]
    [InlineData("eth_estimateGas")]
    [InlineData("eth_createAccessList")]
    public async Task An_estimate_without_a_block_goes_without_one(string method)
    {
        Everywhere(method, (_, parameters) => parameters.Count);
        var proxy = await ProxyAsync();

        Assert.Equal(1, (int)(await proxy.CallAsync(method, FreshCall()))!);
    }

    [Fact]
    public async Task A_block_inside_a_context_object_is_pinned_in_one_spelling()
    {
        Everywhere("eth_callMany", (_, parameters) => parameters[1]!.ToJsonString());
        var proxy = await ProxyAsync();

        var sent = await proxy.TextAsync(
            "eth_callMany",
            Array.Empty<int>(),
            new { BLOCKNUMBER = "latest", transactionIndex = 1 }
        );

        Assert.Equal("""{"blockNumber":"0x64","transactionIndex":1}""", sent);
    }

    [Fact]
    public async Task Where_each_miss_takes_seconds_it_is_asked_so_before_the_time_is_up()
    {
        A.KeepStateAtTipOnly();
        var proxy = await ProxyAsync(
            LongWait,
            RarePolls,
            Main + "backends = ['a']",
            "backend.max_latency_threshold = '1h'",
            "server.timeout_seconds = 100"
        );
        A.Before("eth_call", _ =>
        {
            Fleet.Mine();
            proxy.Time.Skip(TimeSpan.FromSeconds(25));
        });

        var (number, _) = await proxy.StateAsync();

        Assert.Equal(103, number);
    }

    [Fact]
    public async Task A_batch_that_has_no_time_to_move_keeps_the_answers_that_it_has()
    {
        A.KeepStateAtTipOnly();
        var proxy = await ProxyAsync(
            LongWait,
            RarePolls,
            Settings.PatientBackends,
            Main + "backends = ['a']",
            "server.max_upstream_batch_size = 1"
        );
        var release = HoldUp("eth_gasPrice");
        Fleet.Mine();
        var batch = proxy.BatchAsync([
            Envelope(1, "eth_getBlockByNumber", "latest", false),
            Envelope(2, "eth_call", FreshCall(), "latest"),
            Envelope(3, "eth_gasPrice"),
        ]);
        await Wait.UntilAsync(async () => (long?)(await proxy.GroupAsync())["head"] == 101);

        proxy.Time.Skip(TimeSpan.FromMinutes(1));
        release.SetResult();

        Assert.Equal(100, Number(ResultOf((await batch)[0])!["number"]));
    }

    [Fact]
    public async Task A_lone_backend_is_asked_again_as_it_may_be_a_balancer_with_one_node_ahead()
    {
        var proxy = await ProxyAsync(ShortWait, Main + "backends = ['a']");
        A.Before("eth_call", _ =>
        {
            if (A.Count("eth_call") == 1)
            {
                throw RpcException.Internal("serves state at the chain head only: no historical state view");
            }
        });

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Theory]
    [InlineData("eth_estimateGas")]
    [InlineData("eth_getTransactionCount")]
    public async Task A_read_of_pending_state_waits_for_nodes_that_have_yet_to_store_the_heads(string method)
    {
        var proxy = await ProxyAsync(LongWait);
        Everywhere(method, (_, _) =>
            Fleet.Count(method) > 4 ? "0x5" : throw RpcException.Internal("no state found for block 0x5c")
        );
        object[] parameters = method == "eth_estimateGas" ? [FreshCall()] : [Block.Token, "pending"];

        Assert.Equal("0x5", await proxy.TextAsync(method, parameters));
    }
}
