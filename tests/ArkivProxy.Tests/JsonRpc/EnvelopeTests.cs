namespace ArkivProxy.Tests.JsonRpc;

/// <summary>How requests are read, and what of them comes back.</summary>
public sealed class EnvelopeTests : Scenario
{
    [Fact]
    public async Task Ids_come_back_byte_for_byte()
    {
        var proxy = await ProxyAsync();
        string[] ids = ["0", "-7", "1.50e3", "\"a\\u0062\"", "90071992547409931", "null", "true"];

        foreach (var id in ids)
        {
            var reply = await proxy.PostAsync($$"""{"id": {{id}} ,"jsonrpc":"2.0","method":"eth_gasPrice"}""");
            Assert.Equal($"{{\"jsonrpc\":\"2.0\",\"result\":\"0x7\",\"id\":{id}}}\n", reply.Text);
        }
    }

    [Fact]
    public async Task Bad_requests_get_the_codes_and_statuses_of_proxyd()
    {
        var proxy = await ProxyAsync("server.max_body_size_bytes = 1000", "batch.max_size = 2");
        var tooDeep = new string('[', 64) + new string(']', 64);
        (string Body, int Code, int Status)[] cases =
        [
            ("", -32700, 400),
            ("{\"jsonrpc\":", -32700, 400),
            (Envelope("eth_chainId") + " {}", -32700, 400),
            ("""{"jsonrpc":"2.0","id":1,"method":5}""", -32700, 400),
            ($$"""{"jsonrpc":"2.0","id":1,"method":"eth_call","params":{{tooDeep}}}""", -32700, 400),
            ("[]", -32600, 400),
            ("""{"jsonrpc":"1.0","id":1,"method":"eth_chainId"}""", -32600, 400),
            ("""{"jsonrpc":"2.0","method":"eth_chainId"}""", -32600, 400),
            (Envelope("admin_peers"), -32601, 403),
            (Batch(Enumerable.Repeat(Envelope("eth_chainId"), 3)), -32014, 413),
            (Envelope("eth_call", new string('0', 1000)), -32021, 413),
        ];

        foreach (var (body, code, status) in cases)
        {
            var reply = await proxy.PostAsync(body);
            Assert.Equal((code, status), reply.Error);
        }
    }

    [Fact]
    public async Task The_last_member_that_a_node_would_read_as_the_method_is_the_one_judged()
    {
        var proxy = await ProxyAsync();

        foreach (var spelling in new[] { "method", "METHOD", "\\u006dethod" })
        {
            var reply = await proxy.PostAsync(
                $$"""{"jsonrpc":"2.0","id":1,"method":"eth_gasPrice","{{spelling}}":"admin_peers"}"""
            );
            Assert.Equal((-32601, 403), reply.Error);
        }
    }

    [Fact]
    public async Task Names_in_params_are_folded_as_a_node_folds_them()
    {
        var proxy = await ProxyAsync(Main + "max_block_range = 10");

        // To go-ethereum U+017F is an s, and U+212A a k.
        var reply = await proxy.PostAsync(
            """{"jsonrpc":"2.0","id":1,"method":"eth_getLogs","params":[],"param\u017f":[{"fromBlock":"0x60","toBlock":"0x61","fromBloc\u212a":"0x1"}]}"""
        );

        Assert.Equal("block range greater than 10 max", reply.Message);
        Assert.Empty(CallsOf("eth_getLogs"));
    }

    [Fact]
    public async Task A_node_gets_only_the_duplicate_that_the_proxy_judged()
    {
        var proxy = await ProxyAsync(Main + "max_block_range = 10");

        await proxy.PostAsync(
            """{"jsonrpc":"2.0","id":1,"method":"eth_getLogs","params":[{"fromBlock":"0x1","FROMBLOCK":"0x20","toBlock":"0x21"}]}"""
        );

        var call = Assert.Single(CallsOf("eth_getLogs"));
        Assert.Equal("""[{"fromBlock":"0x20","toBlock":"0x21"}]""", call.Params.ToJsonString());
    }
}
