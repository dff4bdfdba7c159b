namespace ArkivProxy.Tests.Upstream;

public sealed class AnswerReaderTests : Scenario
{
    [Fact]
    public async Task A_batch_above_a_nodes_limit_is_answered_and_the_limit_is_learned()
    {
        Fleet.ForEachNode(node => node.MaxBatchSize = 5);
        var proxy = await ProxyAsync(Plain);
        Assert.All(await BatchOfTenAsync(proxy), answer => Assert.NotNull(answer!["result"]));
        A.Calls!.Clear();

        await BatchOfTenAsync(proxy);

        Assert.Equal(Enumerable.Repeat(5, 10), A.Calls.Where(IsStateRead).Select(call => call.BatchSize));
    }

    [Theory]
    [InlineData(503, "Batch size limit exceeded")]
    [InlineData(200, "batch limit reached")]
    public async Task A_batch_limit_is_learned_whatever_it_comes_under(int status, string message)
    {
        var refusal = new NodeResponse(status, $$$"""{"id":null,"error":{"code":-32005,"message":"{{{message}}}"}}""");
        A.Intercept = call => call.BatchSize > 5 ? refusal : null;
        var proxy = await ProxyAsync(Plain);
        await BatchOfTenAsync(proxy);
        A.Calls!.Clear();

        await BatchOfTenAsync(proxy);

        Assert.Equal(Enumerable.Repeat(5, 10), A.Calls.Where(IsStateRead).Select(call => call.BatchSize));
    }

    [Theory]
    [InlineData(403, "at most 5 calls")]
    [InlineData(500, """{"id":null,"error":{"code":-32000,"message":"at most 5 calls"}}""")]
    [InlineData(200, """[{"id":1,"result":"0x"},{"id":2,"result":"0x"}]""")]
    public async Task So_is_one_that_is_not_named(int status, string body)
    {
        A.Intercept = call => call.BatchSize > 5 ? new NodeResponse(status, body) : null;
        var proxy = await ProxyAsync(Plain);
        await BatchOfTenAsync(proxy);
        A.Calls!.Clear();

        await BatchOfTenAsync(proxy);

        Assert.Equal(Enumerable.Repeat(5, 10), A.Calls.Where(IsStateRead).Select(call => call.BatchSize));
    }

    [Fact]
    public async Task Calls_that_a_node_refuses_one_by_one_for_their_batch_are_made_again()
    {
        A.EditAnswer = (call, answer) =>
        {
            if (call.BatchSize > 5)
            {
                answer.Remove("result");
                answer["error"] = new JsonObject { ["code"] = -32600, ["message"] = "at most 5 calls" };
            }
        };
        var proxy = await ProxyAsync(Plain, Main + "backends = ['a']");

        Assert.All(await BatchOfTenAsync(proxy), answer => Assert.NotNull(answer!["result"]));
    }

    [Fact]
    public async Task A_call_that_is_throttled_inside_a_batch_is_made_again_after_the_pause()
    {
        var proxy = await ProxyAsync(Plain, Main + "backends = ['a']");
        var calls = 0;
        A.Before("eth_call", _ =>
        {
            if (Interlocked.Increment(ref calls) == 3)
            {
                throw new RpcException(429, "compute units per second capacity exceeded");
            }
        });

        Assert.All(await BatchOfTenAsync(proxy), answer => Assert.NotNull(answer!["result"]));
    }

    [Fact]
    public async Task A_provider_that_is_out_of_credit_is_not_taken_to_speak_of_the_sender()
    {
        var proxy = await ProxyAsync(Plain);
        A.Refuse("eth_call", new RpcException(-32000, "insufficient balance") { HttpStatus = 402 });

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task A_nodes_batch_limit_costs_it_no_health()
    {
        Fleet.ForEachNode(node => node.MaxBatchSize = 1);
        var proxy = await ProxyAsync();

        await InTurn(5, _ => BatchOfTenAsync(proxy));

        Assert.Equal(0, await proxy.MetricAsync("proxyd_rpc_errors_total"));
    }

    [Theory]
    [InlineData(429)]
    [InlineData(402)]
    public async Task A_node_that_throttles_gets_no_call_until_its_pause_is_over(int status)
    {
        var proxy = await ProxyAsync(Plain);
        A.Intercept = call => IsStateRead(call) ? new NodeResponse(status, "", "Retry-After: 50") : null;
        await InTurn(5, _ => proxy.StateAsync());
        Assert.Equal(1, A.Count("eth_call"));

        A.StopThrottling();
        proxy.Time.Skip(TimeSpan.FromSeconds(50));
        await proxy.StateAsync();

        Assert.Equal(2, A.Count("eth_call"));
    }

    [Fact]
    public async Task The_only_node_gets_a_throttled_call_again_after_its_pause()
    {
        var single = Own(await SimulatedFleet.StartAsync(1));
        var node = single[0];
        var proxy = await StartAsync(setup => setup.Toml(single.Nodes, Plain));
        node.Intercept = call => IsStateRead(call) && node.Count("eth_call") == 1 ? new NodeResponse(429, "") : null;

        Assert.Equal((100, 0), await proxy.StateAsync());
        Assert.Equal(1, await proxy.MetricAsync("arkiv_proxy_backend_throttles_total"));
    }

    [Fact]
    public async Task A_nodes_http_status_is_logged_once_and_shown_while_it_lasts()
    {
        var proxy = await ProxyAsync(Plain);
        A.Intercept = call => IsStateRead(call) ? new NodeResponse(401, "") : null;
        await InTurn(3, _ => proxy.StateAsync());
        Assert.Single(proxy.Log, line => line.Contains("calls fail: HTTP 401"));
        Assert.Contains("HTTP 401", await FaultsAsync(proxy));

        await proxy.CallAsync("eth_gasPrice");

        Assert.DoesNotContain("HTTP 401", await FaultsAsync(proxy));
    }

    [Fact]
    public async Task A_refusal_under_403_is_named_though_it_is_json_rpc()
    {
        var proxy = await ProxyAsync(Plain);
        A.Refuse("eth_call", new RpcException(-32000, "this key is disabled") { HttpStatus = 403 });

        await proxy.StateAsync();

        Assert.Contains("HTTP 403", await FaultsAsync(proxy));
    }

    [Fact]
    public async Task A_ws_url_that_never_connects_is_named()
    {
        var proxy = await ProxyAsync($"backends.a.ws_url = 'ws://127.0.0.1:{Loopback.FreePort()}'");

        await proxy.LogsAsync("backend a: ws_url: it does not connect: connection refused");
        Assert.Contains("ws_url", await FaultsAsync(proxy));
    }

    private static bool IsStateRead(NodeCall call) => call.Method == "eth_call";

    private static Task<JsonArray> BatchOfTenAsync(TestProxy proxy) =>
        proxy.BatchAsync(Enumerable.Range(1, 10).Select(id => Envelope(id, "eth_call", FreshCall(), "latest")));

    private static async Task<string> FaultsAsync(TestProxy proxy) =>
        (await proxy.Admin.GetAsync("/status.json")).Json["faults"]!.ToJsonString();
}
