using System.IO.Compression;
using System.Text;

namespace ArkivProxy.Tests;

public sealed class CallTests : Scenario
{
    [Fact]
    public async Task Ids_come_back_byte_for_byte()
    {
        var proxy = await ProxyAsync();
        foreach (var id in new[] { "0", "-7", "1.50e3", "\"a\\u0062\"", "90071992547409931", "null", "true" })
        {
            Assert.Equal(
                $"{{\"jsonrpc\":\"2.0\",\"result\":\"0x7\",\"id\":{id}}}\n",
                (await proxy.PostAsync($$"""{"id": {{id}} ,"jsonrpc":"2.0","method":"eth_gasPrice"}""")).Text
            );
        }
    }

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
        Assert.Equal(200, reply.Status);
        Assert.Equal(
            ["1 0x5", "2 -32601", " -32700", "1 0x6", " -32600"],
            reply.Json.AsArray().Select(answer => $"{answer!["id"]} {answer["result"] ?? answer["error"]!["code"]}")
        );
    }

    [Fact]
    public async Task A_batch_goes_up_in_parts_that_run_at_once()
    {
        var proxy = await ProxyAsync("server.max_upstream_batch_size = 10");
        var release = HoldUp("eth_call");
        var reply = proxy.PostAsync(
            Batch(Enumerable.Range(0, 45).Select(id => Envelope(id, "eth_call", FreshCall(), "latest")))
        );
        await Wait.UntilAsync(() => Fleet.Count("eth_call") == 45);
        release.SetResult();
        Assert.Equal(45, (await reply).Json.AsArray().Select(answer => (string?)answer!["result"]).Distinct().Count());
        Assert.Equal(
            [KeyValuePair.Create(5, 5), KeyValuePair.Create(10, 40)],
            CallsOf("eth_call").CountBy(call => call.BatchSize).OrderBy(size => size.Key)
        );
    }

    [Fact]
    public async Task Bad_requests_get_the_codes_and_statuses_of_proxyd()
    {
        var proxy = await ProxyAsync(
            "server.max_body_size_bytes = 1000",
            "batch.max_size = 2",
            "batch.error_message = 'fewer, please'",
            "whitelist_error_message = 'not here'"
        );
        (string Body, int Code, int Status)[] cases =
        [
            ("", -32700, 400),
            ("{\"jsonrpc\":", -32700, 400),
            (Envelope("eth_chainId") + " {}", -32700, 400),
            ("""{"jsonrpc":"2.0","id":1,"method":5}""", -32700, 400),
            (
                $$"""{"jsonrpc":"2.0","id":1,"method":"eth_call","params":{{new string('[', 64)}}{{new string(']', 64)}}}""",
                -32700,
                400
            ),
            ("[]", -32600, 400),
            ("""{"jsonrpc":"1.0","id":1,"method":"eth_chainId"}""", -32600, 400),
            ("""{"jsonrpc":"2.0","method":"eth_chainId"}""", -32600, 400),
            (Envelope("admin_peers"), -32601, 403),
            (Batch(Enumerable.Repeat(Envelope("eth_chainId"), 3)), -32014, 413),
            (Envelope("eth_call", new string('0', 1000)), -32021, 413),
        ];
        foreach (var (body, code, status) in cases)
        {
            Assert.Equal((code, status), (await proxy.PostAsync(body)).Error);
        }

        Assert.Equal("not here", (await proxy.SendAsync("admin_peers")).Message);
        Assert.Equal("fewer, please", (await proxy.PostAsync("[1,2,3]")).Message);
        Assert.Equal("OK", (string?)await proxy.CallAsync("proxyd_healthz"));
        Assert.Empty((await proxy.CallAsync("eth_accounts"))!.AsArray());
        Assert.Equal((405, 404), ((await proxy.GetAsync("/")).Status, (await proxy.GetAsync("/a/b")).Status));
    }

    [Fact]
    public async Task A_node_reads_exactly_the_call_that_the_proxy_judged()
    {
        var proxy = await ProxyAsync(Main + "max_block_range = 10");
        foreach (var second in new[] { "method", "METHOD", "\\u006dethod" })
        {
            Assert.Equal(
                (-32601, 403),
                (
                    await proxy.PostAsync(
                        $$"""{"jsonrpc":"2.0","id":1,"method":"eth_gasPrice","{{second}}":"admin_peers"}"""
                    )
                ).Error
            );
        }

        var wide = await proxy.PostAsync(
            """{"jsonrpc":"2.0","id":1,"method":"eth_getLogs","params":[],"param\u017f":[{"fromBlock":"0x60","toBlock":"0x61","fromBloc\u212a":"0x1"}]}"""
        );
        Assert.Equal("block range greater than 10 max", wide.Message);
        await proxy.PostAsync(
            """{"jsonrpc":"2.0","id":1,"method":"eth_getLogs","params":[{"fromBlock":"0x1","FROMBLOCK":"0x60","toBlock":"0x61"}]}"""
        );
        Assert.Equal(
            """[{"fromBlock":"0x60","toBlock":"0x61"}]""",
            CallsOf("eth_getLogs").Single().Params.ToJsonString()
        );
    }

    [Theory]
    [InlineData(NodeFault.Http500)]
    [InlineData(NodeFault.Http429)]
    [InlineData(NodeFault.Html)]
    [InlineData(NodeFault.Empty)]
    [InlineData(NodeFault.Reset)]
    [InlineData(NodeFault.Truncated)]
    [InlineData(NodeFault.WrongId)]
    [InlineData(NodeFault.Hang)]
    public async Task A_fault_moves_a_call_and_a_batch_to_the_next_backend(NodeFault fault)
    {
        var proxy = await ProxyAsync(Plain, "backends.a.response_timeout_milliseconds = 1500");
        A.Fault = On("eth_call", fault);
        Assert.Equal((100, 0), await proxy.StateAsync());
        Assert.All(
            (
                await proxy.PostAsync(Batch([Envelope("eth_call", FreshCall()), Envelope("eth_call", FreshCall())]))
            ).Json.AsArray(),
            answer => Assert.NotNull(ResultOf(answer))
        );
        Assert.Equal((3, 0), (B.Count("eth_call"), C.Count("eth_call")));
    }

    [Theory]
    [InlineData("\"result\":[\"PADDING\",<html>]")]
    [InlineData("\"result\":[\"PADDING\"}")]
    [InlineData("\"error\":{}")]
    public async Task A_malformed_answer_of_any_size_is_asked_for_elsewhere(string member)
    {
        A.Shortcut = _ =>
            System.Text.Encoding.UTF8.GetBytes(
                $$"""{"jsonrpc":"2.0","id":1,{{member.Replace("PADDING", new string('a', 1 << 20))}}}"""
            );
        Assert.Equal((100, 0), await (await ProxyAsync(Plain)).StateAsync());
    }

    [Fact]
    public async Task A_signed_request_keeps_an_id_that_the_node_spells_its_own_way()
    {
        var proxy = await ProxyAsync(Plain);
        const string Call = """{"jsonrpc":"2.0","id":"\u0041","method":"eth_gasPrice"}""";
        A.Shortcut = body =>
            System.Text.Encoding.UTF8.GetBytes(
                body.Span[0] == '['
                    ? """[{"id":0,"result":"0x2"},{"id":"A","result":"0x1"}]"""
                    : """{"id":"A","result":"0x1"}"""
            );
        Assert.Equal(
            """{"jsonrpc":"2.0","result":"0x1","id":"\u0041"}""",
            (await proxy.PostAsync(Call, "X-Optimism-Signature: s")).Text.Trim()
        );
        var batch = await proxy.PostAsync(Batch([Call, Call.Replace("\"\\u0041\"", "-0")]), "X-Optimism-Signature: s");
        Assert.Equal(["0x1", "0x2"], batch.Json.AsArray().Select(answer => (string?)answer!["result"]));
    }

    [Fact]
    public async Task The_only_node_gets_calls_one_by_one_if_it_garbles_a_batch()
    {
        var proxy = await StartAsync(setup => setup.Toml([A], Plain));
        A.Fault = call => call.BatchSize > 1 ? NodeFault.WrongId : NodeFault.None;
        Assert.All(
            (await proxy.PostAsync(Batch([Envelope("eth_chainId"), Envelope("eth_gasPrice")]))).Json.AsArray(),
            answer => Assert.NotNull(ResultOf(answer))
        );
    }

    [Fact]
    public async Task Retries_are_further_rounds_over_all_backends()
    {
        var proxy = await ProxyAsync(Plain, "backend.max_retries = 2", "backends.b.max_retries = 0");
        Array.ForEach([A, B, C], node => node.Fault = On("eth_call", NodeFault.Http500));
        Assert.Equal((-32011, 503), (await proxy.SendAsync("eth_call", FreshCall())).Error);
        Assert.Equal([3, 1, 3], Fleet.Nodes.Select(node => node.Count("eth_call")));
    }

    [Fact]
    public async Task A_revert_is_not_retried_even_if_it_sounds_like_a_missing_block()
    {
        var proxy = await ProxyAsync("backend.max_retries = 3");
        var reply = await proxy.SendAsync("eth_call", new { data = EthMethods.Reverts }, "latest");
        Assert.Equal((3, 200), reply.Error);
        Assert.Equal(("0x08c379a0", 1), ((string?)reply.Json["error"]!["data"], Fleet.Count("eth_call")));
    }

    [Fact]
    public async Task An_unrepeatable_call_moves_on_only_if_it_cannot_have_arrived()
    {
        var proxy = await ProxyAsync(Plain, "backend.max_retries = 3");
        await A.StopAsync();
        B.Fault = On("eth_sendTransaction", NodeFault.Reset);
        Assert.Equal((-32011, 503), (await proxy.SendAsync("eth_sendTransaction", new { })).Error);
        Assert.Equal([0, 1, 0], Fleet.Nodes.Select(node => node.Count("eth_sendTransaction")));
    }

    [Fact]
    public async Task A_failing_backend_of_a_plain_group_goes_last_until_its_failures_are_old()
    {
        var proxy = await ProxyAsync(Plain);
        await Wait.UntilAsync(async () => (await proxy.GroupAsync())["backends"]!.AsArray().Count == 3);
        A.Fault = On("eth_call", NodeFault.Http500);
        await InTurn(12, _ => proxy.StateAsync());
        await proxy.PoolIsAsync("bc");
        Assert.Equal("b", await ServingAsync(proxy));
        await Wait.ForAsync(async () =>
        {
            proxy.Time.Skip(TimeSpan.FromSeconds(10));
            Assert.True((bool)(await proxy.BackendAsync("a"))["serving"]!);
        });
    }

    [Fact]
    public async Task Large_answers_pass_whole_and_gzip_works_both_ways()
    {
        var proxy = await ProxyAsync("server.max_body_size_bytes = 5000000");
        Array.ForEach([A, B, C], node => node.Gzips = true);
        Everywhere("debug_echo", (_, parameters) => parameters[0]!.DeepClone());
        var text = string.Concat(Enumerable.Range(0, 50_000).Select(Digest0));
        Assert.Equal(text, (string?)await proxy.CallAsync("debug_echo", text));
        Assert.Equal("gzip", CallsOf("debug_echo").Single().Headers["Accept-Encoding"]);

        using var zipped = new MemoryStream();
        using (var gzip = new GZipStream(zipped, CompressionLevel.Fastest))
        {
            gzip.Write(Encoding.UTF8.GetBytes(Envelope("debug_echo", text)));
        }

        var reply = await RequestAsync(
            HttpMethod.Post,
            proxy.Url,
            new ByteArrayContent(zipped.ToArray()),
            "Content-Encoding: gzip",
            "Accept-Encoding: br, gzip"
        );
        Assert.Equal(
            text,
            (string?)
                JsonNode.Parse(new GZipStream(new MemoryStream(reply.Bytes), CompressionMode.Decompress))!["result"]
        );
        Assert.DoesNotContain(
            "Content-Encoding",
            (await proxy.PostAsync(Envelope("debug_echo", text), "Accept-Encoding: gzip;q=0")).Headers.Keys
        );
        await Wait.UntilAsync(async () => await proxy.MetricAsync("arkiv_proxy_buffered_bytes") == 0);

        static string Digest0(int i) => Digest($"{i}");
    }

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
    public async Task The_short_format_serves_public_methods_and_tries_a_mappings_groups_in_order()
    {
        var proxy = await ShortFormatAsync(
            "[[method_mappings]]\nmethod = 'eth_*'\nbackend_groups = ['main', 'archive']",
            node => node == C ? "groups = ['archive']" : ""
        );
        A.StateDepth = B.StateDepth = 10;
        Assert.Equal("ab", await ServingAsync(proxy));
        Assert.Equal((5, 0), await proxy.StateAsync("0x5"));
        Assert.NotNull(await proxy.CallAsync("debug_traceTransaction", Fleet.Tip.Transactions[0].Hash));
        Assert.Equal(1, C.Count("debug_traceTransaction"));
        foreach (
            var method in new[]
            {
                "admin_peers",
                "debug_setHead",
                "debug_traceBlockFromFile",
                "eth_sendTransaction",
                "eth_signTypedData_v4",
                "eth_SIGN",
                "personal_sign",
            }
        )
        {
            Assert.Equal((-32601, 403), (await proxy.SendAsync(method)).Error);
        }
    }

    [Fact]
    public async Task A_slow_read_is_hedged_within_a_budget()
    {
        var proxy = await ProxyAsync(Plain, Main + "hedge_after = '20ms'", "backend.response_timeout_seconds = 30");
        var release = HoldUp("eth_call", A);
        Assert.Equal((100, 0), await proxy.StateAsync());
        var crowd = Together(60, _ => proxy.StateAsync());
        await Wait.UntilAsync(() => A.Count("eth_call") == 61 && B.Count("eth_call") >= 10);
        release.SetResult();
        await crowd;
        Assert.InRange(B.Count("eth_call"), 10, 17);
    }

    [Fact]
    public async Task A_hedge_that_is_refused_leaves_the_first_attempt_to_answer()
    {
        B.StateDepth = 5;
        var proxy = await StartAsync(setup =>
            setup.Toml([A, B], Plain, Main + "hedge_after = '20ms'", "backend.response_timeout_seconds = 30")
        );
        var (release, state) = (HoldUp("eth_call", A), proxy.StateAsync("0x5"));
        await Wait.UntilAsync(async () => await proxy.MetricAsync("arkiv_proxy_failovers_total") == 1);
        release.SetResult();
        Assert.Equal(((5L, 0), 1), (await state, A.Count("eth_call")));
    }

    [Fact]
    public async Task A_hedge_that_is_refused_moves_on_while_the_first_attempt_hangs()
    {
        (A.Fault, B.StateDepth) = (On("eth_call", NodeFault.Hang), 5);
        var proxy = await ProxyAsync(Plain, Main + "hedge_after = '20ms'", "backend.response_timeout_seconds = 3600");
        Assert.Equal((5, 0), await proxy.StateAsync("0x5"));
    }

    [Fact]
    public async Task Merged_calls_keep_their_own_answers_and_errors_and_name_no_client()
    {
        var proxy = await ProxyAsync(Main + "merge_calls = true");
        var release = HoldUp("eth_getCode");
        var blocker = proxy.CallAsync("eth_getCode", Block.Token, "latest");
        await Wait.UntilAsync(() => Fleet.Count("eth_getCode") == 1);
        Array.ForEach([A, B, C], node =>
            node.Fault = call =>
                call.BatchSize > 1 && call.Params.ToJsonString().Contains("0x0bad", StringComparison.Ordinal)
                    ? NodeFault.Http500
                    : NodeFault.None
        );
        var round = 0;
        await Wait.UntilAsync(async () =>
        {
            var questions = Enumerable
                .Range(0, 60)
                .Select(i =>
                    i == 7 ? EthMethods.Reverts
                    : i == 40 ? "0x0bad"
                    : $"0x{round:x4}{i:x4}"
                )
                .ToList();
            var replies = await Together(60, i =>
                proxy.PostAsync(
                    Envelope("eth_call", new { data = questions[i] }, "latest"),
                    $"X-Forwarded-For: 203.0.113.{i}"
                )
            );
            var wrong = replies
                .Zip(questions)
                .Count(pair =>
                    pair.Second == EthMethods.Reverts
                        ? pair.First.Error.Code != 3
                        : (string?)pair.First.Json["result"] != Fleet.Tip.State(pair.Second)
                );
            round += wrong > 0 ? 1000 : 1;
            return CallsOf("eth_call")
                .Any(call =>
                    call.BatchSize > 1 && call.Params.ToJsonString().Contains("0x0bad", StringComparison.Ordinal)
                );
        });
        release.SetResult();
        await blocker;
        Assert.InRange(round, 1, 999);
        Assert.DoesNotContain(CallsOf("eth_call"), call =>
            call.BatchSize > 1 && call.Headers.ContainsKey("X-Forwarded-For")
        );
    }

    [Fact]
    public async Task Credentials_and_forwarded_headers_reach_the_node_and_nothing_else_does()
    {
        var proxy = await StartAsync(
            setup =>
                setup.Toml(
                    [A],
                    "backends.a.username = 'user'",
                    "backends.a.password = '$SECRET'",
                    "backends.a.headers.X-Plan = 'gold'"
                ),
            variables: [("SECRET", "hunter2"), ("PROXYD_IP", "10.0.0.9")]
        );
        await proxy.PostAsync(
            Envelope("eth_gasPrice"),
            "X-Forwarded-For: 203.0.113.1",
            "X-Optimism-Signature: 0xabc",
            "Cookie: private"
        );
        var headers = CallsOf("eth_gasPrice").Single().Headers;
        Assert.Equal(
            ["Basic dXNlcjpodW50ZXIy", "gold", "203.0.113.1, 10.0.0.9", "0xabc"],
            "Authorization X-Plan X-Forwarded-For X-Optimism-Signature".Split(' ').Select(name => headers[name])
        );
        Assert.DoesNotContain("Cookie", headers.Keys);
    }

    [Fact]
    public async Task A_backends_url_is_shown_nowhere()
    {
        var proxy = await StartAsync(setup =>
            setup.Toml(
                [("a", $"{A.Url}/HIDDEN?k=HIDDEN")],
                "server.log_level = 'trace'",
                $"backends.a.ws_url = '{A.WsUrl}/HIDDEN'",
                ShortWait
            )
        );
        await A.StopAsync();
        var reply = await proxy.SendAsync("eth_gasPrice");
        await proxy.GivesReasonAsync("a", "connection refused");
        var everything = string.Join(
            ' ',
            [
                reply.Text,
                (await proxy.Admin.GetAsync("/metrics")).Text,
                (await proxy.Admin.GetAsync("/status.json")).Text,
                .. proxy.Log,
            ]
        );
        Assert.DoesNotContain("HIDDEN", everything);
        Assert.DoesNotContain($":{A.Port}", everything);
    }
}
