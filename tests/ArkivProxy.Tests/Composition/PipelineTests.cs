using ArkivProxy.Ethereum;

namespace ArkivProxy.Tests.Composition;

/// <summary>What becomes of a request before any node is asked.</summary>
public sealed class PipelineTests : Scenario
{
    [Fact]
    public async Task A_batch_is_answered_in_order_whatever_its_elements_are()
    {
        var proxy = await ProxyAsync();

        var reply = await proxy.PostAsync(
            Batch([
                Envelope(1, "eth_getBalance", Block.Token, "0x5"),
                Envelope(2, "admin_peers"),
                "7",
                Envelope(1, "eth_getBalance", Block.Token, "0x6"),
                """{"id":4}""",
            ])
        );

        var outcomes = reply
            .Json.AsArray()
            .Select(answer => $"{answer!["id"]} {answer["result"] ?? answer["error"]!["code"]}");
        Assert.Equal(200, reply.Status);
        Assert.Equal(["1 0x5", "2 -32601", " -32700", "1 0x6", " -32600"], outcomes);
    }

    [Fact]
    public async Task A_refused_method_gets_the_operators_words()
    {
        var proxy = await ProxyAsync("whitelist_error_message = 'not here'");

        var reply = await proxy.SendAsync("admin_peers");

        Assert.Equal((-32601, 403), reply.Error);
        Assert.Equal("not here", reply.Message);
    }

    [Fact]
    public async Task A_batch_that_is_too_long_gets_the_operators_words()
    {
        var proxy = await ProxyAsync("batch.max_size = 2", "batch.error_message = 'fewer, please'");

        var reply = await proxy.PostAsync("[1,2,3]");

        Assert.Equal((-32014, 413), reply.Error);
        Assert.Equal("fewer, please", reply.Message);
    }

    [Fact]
    public async Task The_proxy_answers_proxyds_own_methods()
    {
        var proxy = await ProxyAsync();

        Assert.Equal("OK", await proxy.TextAsync("proxyd_healthz"));
        Assert.Empty(await proxy.ListAsync("eth_accounts"));
    }

    [Fact]
    public async Task Calls_beyond_max_pending_calls_are_shed_and_it_recovers()
    {
        var proxy = await ProxyAsync("server.max_pending_calls = 5", Settings.PatientBackends);
        var release = HoldUp("eth_call");
        var held = Together(5, _ => proxy.StateAsync());
        await Wait.UntilAsync(() => Fleet.Count("eth_call") == 5);

        Assert.Equal((-32024, 429), await proxy.ErrorAsync("eth_gasPrice"));

        release.SetResult();
        await held;
        Assert.Equal("0x7", await proxy.TextAsync("eth_gasPrice"));
    }

    [Fact]
    public async Task Params_of_any_shape_get_an_answer()
    {
        var proxy = await ShortFormatAsync("consensus.head_wait = '1ms'\ncache.enabled = true");
        string[] shapes =
        [
            "null",
            "{}",
            "7",
            "[]",
            "[null]",
            "[[]]",
            "[{}]",
            "[1,2,3]",
            """["0x"]""",
            """["0x1",{}]""",
            """[{"fromBlock":1,"topics":[[[]]]}]""",
            """["*",{"cursor":"ap1.x"}]""",
            """["\ud800"]""",
        ];

        foreach (var method in MethodTable.ByName.Keys)
        {
            var bodies = shapes.Select(shape =>
                $$"""{"jsonrpc":"2.0","id":1,"method":"{{method}}","params":{{shape}}}"""
            );
            var replies = await Task.WhenAll(bodies.Select(body => proxy.PostAsync(body)));
            foreach (var reply in replies)
            {
                var isInternalError = reply.Error == (-32000, 500);
                Assert.False(isInternalError, $"{method}: {reply.Text}");
                Assert.Equal(1, (int?)reply.Json["id"]);
            }
        }
    }
}
