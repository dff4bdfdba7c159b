using System.Net.WebSockets;
using System.Text;
using System.Text.RegularExpressions;

namespace ArkivProxy.Tests;

public sealed class OperationTests : Scenario
{
    [Fact]
    public async Task A_reload_that_swaps_every_backend_keeps_calls_sockets_filters_limits_the_cache_and_the_head()
    {
        string[] config =
        [
            Cached,
            LongWait,
            "rate_limit.method_overrides.eth_gasPrice = { limit = 2 }",
            "backend.response_timeout_seconds = 30",
        ];
        var proxy = await StartAsync(setup => setup.Toml([A], config));
        var (heads, filter, old) = (
            await (await SocketAsync(proxy)).SubscribeAsync("newHeads"),
            await proxy.CallAsync("eth_newBlockFilter"),
            Envelope("eth_getCode", Block.Token, "0x5")
        );
        await Task.WhenAll(proxy.PostAsync(old), proxy.CallAsync("eth_gasPrice"), proxy.ReachesAsync(Fleet.Mine(1, A)));
        var release = HoldUp("eth_call", A);
        var inFlight = proxy.StateAsync();
        await Wait.UntilAsync(() => A.Count("eth_call") == 1);

        await proxy.ReloadAsync(proxy.Setup.Toml([B, C], [.. config, "server.rpc_port = 1"]));
        release.SetResult();
        Assert.Equal(((101L, 0), 101L), (await inFlight, await proxy.HeadAsync()));
        await proxy.ReachesAsync(Fleet.Mine());
        Assert.Equal(
            ("bc", "HIT"),
            (await ServingAsync(proxy), (await proxy.PostAsync(old)).Headers["X-Proxyd-Cache-Status"])
        );
        Assert.Equal(1, await LimitTests.AdmittedAsync(proxy, 3, body: Envelope("eth_gasPrice")));
        Assert.Equal(2, (await proxy.CallAsync("eth_getFilterChanges", filter))!.AsArray().Count);
        await Wait.UntilAsync(() => Numbers(heads.Events).SequenceEqual([101, 102]));
        Assert.Contains(proxy.Log, line => line.Contains("rpc_port takes a restart", StringComparison.Ordinal));
    }

    [Fact]
    public async Task A_reload_that_points_a_name_at_a_lagging_node_does_not_move_the_head_back()
    {
        var proxy = await StartAsync(setup => setup.Toml([A]));
        await proxy.ReachesAsync(Fleet.Mine(3, A));
        await proxy.ReloadAsync(proxy.Setup.Toml([("a", B.Url)]));
        await Wait.UntilAsync(async () => (long?)(await proxy.BackendAsync("a"))["block"] == 100);
        proxy.Time.Skip(TimeSpan.FromMinutes(1));
        var polls = B.Count("eth_chainId");
        await Wait.UntilAsync(() => B.Count("eth_chainId") > polls + 1);
        Assert.Equal(103, await proxy.HeadAsync());
    }

    [Fact]
    public async Task After_a_reload_the_first_node_to_answer_does_not_choose_the_head_alone()
    {
        var proxy = await ProxyAsync();
        C.MoveTo(Fleet.Fork(2, 5));
        var release = HoldUp("eth_chainId", A, B);
        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes.Select(node => (node.Name, node.Url + "/moved"))));
        await proxy.GivesReasonAsync("c", "on a fork");
        Assert.Equal(100, await proxy.HeadAsync());
        release.SetResult();
        await proxy.PoolIsAsync("ab");
    }

    [Fact]
    public async Task A_renamed_group_keeps_its_subscribers_and_filters()
    {
        var proxy = await ProxyAsync();
        var (heads, filter) = (
            await (await SocketAsync(proxy)).SubscribeAsync("newHeads"),
            await proxy.CallAsync("eth_newBlockFilter")
        );
        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes).Replace("main", "fleet"));
        await proxy.ReachesAsync(Fleet.Mine());
        Assert.Equal(
            Fleet.Tip.Hash,
            (string?)Assert.Single((await proxy.CallAsync("eth_getFilterChanges", filter))!.AsArray())
        );
        await Wait.UntilAsync(() => Numbers(heads.Events).SequenceEqual([101]));
        Assert.Equal("fleet", (string?)(await proxy.GroupAsync())["name"]);
    }

    [Fact]
    public async Task An_open_socket_keeps_to_the_reloaded_size_limit_and_is_told_when_far_over_it()
    {
        var proxy = await ProxyAsync("server.max_body_size_bytes = 1000");
        var socket = await SocketAsync(proxy);
        await socket.CallAsync("eth_chainId");
        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes));
        Assert.NotNull(await socket.CallAsync("eth_call", new { data = "0x" + new string('0', 2000) }));
        _ = socket.SendAsync("eth_call", new string('0', 4 << 20));
        Assert.Equal(WebSocketCloseStatus.MessageTooBig, await socket.Closed);
    }

    [Fact]
    public async Task A_reload_can_turn_consensus_on_and_a_revoked_key_ends_its_socket()
    {
        var proxy = await ProxyAsync(Plain, "authentication.OLD = 'app'", "server.public_access = true");
        var socket = Own(await SocketClient.OpenAsync(proxy.Setup.WsUrl + "/OLD"));
        await proxy.ReloadAsync(
            proxy.Setup.Toml(Fleet.Nodes, "authentication.NEW = 'app'", "server.public_access = true")
        );
        Assert.Equal("abc", await ServingAsync(proxy));
        await Assert.ThrowsAsync<WrongAnswerException>(() => socket.CallAsync("eth_chainId"));
        Assert.Equal(WebSocketCloseStatus.PolicyViolation, await socket.Closed);
    }

    [Fact]
    public async Task The_process_reloads_a_swapped_file_keeps_the_old_one_if_it_is_bad_and_drains_on_SIGTERM()
    {
        var (scratch, setup) = (Own(new Scratch()), new ProxySetup());
        var link = Path.Combine(scratch.Folder, "proxy.toml");
        void Swap(string name, string text) =>
            File.Move(
                File.CreateSymbolicLink(link + ".new", scratch.Write(name, text)).FullName,
                link,
                overwrite: true
            );
        string Toml(Node node) =>
            setup.Toml([node], "server.graceful_shutdown_seconds = 3", "backend.response_timeout_seconds = 30");

        Swap("1", Toml(A));
        var process = Own(await new Child([.. Repository.Proxy, link]).ListeningAsync(setup.RpcPort));
        var proxy = new TestProxy(setup);
        Swap("2", "[server");
        await Wait.UntilAsync(async () => await proxy.MetricAsync("arkiv_proxy_config_reloads_total", "failure") == 1);
        Assert.Equal("a", await ServingAsync(proxy));
        Swap("3", Toml(B));
        await proxy.PoolIsAsync("b");
        await process.SignalAsync("HUP");
        await Wait.UntilAsync(async () => await proxy.MetricAsync("arkiv_proxy_config_reloads_total", "success") == 2);

        var (socket, release) = (await SocketAsync(proxy), HoldUp("eth_call"));
        var (overHttp, overSocket) = (proxy.StateAsync(), socket.CallAsync("eth_call", FreshCall()));
        await Wait.UntilAsync(() => B.Count("eth_call") == 2);
        await process.SignalAsync("TERM");
        await Wait.ForAsync(() => Assert.ThrowsAsync<HttpRequestException>(() => proxy.GetAsync("/healthz")));
        release.SetResult();
        Assert.Equal(((100L, 0), true), (await overHttp, await overSocket is not null));
        Assert.Equal((WebSocketCloseStatus.EndpointUnavailable, 0), (await socket.Closed, await process.ExitAsync()));
        Assert.All(process.Output.Split('\n'), line => Assert.NotNull(JsonNode.Parse(line)!["level"]));
    }

    [Fact]
    public async Task While_draining_the_checks_fail_and_calls_are_served()
    {
        var proxy = await ProxyAsync("server.graceful_shutdown_seconds = 3600");
        _ = proxy.DrainAsync();
        Assert.All(
            await Task.WhenAll("/health /healthz /readyz".Split(' ').Select(path => proxy.GetAsync(path))),
            reply => Assert.Equal(503, reply.Status)
        );
        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task The_commands_exit_as_they_should()
    {
        var scratch = Own(new Scratch());
        Task<(int ExitCode, string Output)> Run(params string[] arguments) =>
            Child.RunAsync([.. Repository.Proxy, .. arguments]);
        var (good, bad) = (
            scratch.Write("good.toml", $"[[backends]]\nrpc_url = '{A.Url}/SECRET'"),
            scratch.Write("bad.toml", "[[backends]]\nrpc_url = 5")
        );
        var taken = scratch.Write(
            "taken.toml",
            $"server = {{ rpc_host = '127.0.0.1', rpc_port = {A.Port} }}\n[[backends]]\nrpc_url = '{B.Url}'"
        );
        (string[] Arguments, int ExitCode, string Words)[] cases =
        [
            (["--version"], 0, "arkiv-proxy 1."),
            (["--help"], 0, "Usage"),
            ([], 1, "Usage"),
            (["check", good], 0, $"backend 127.0.0.1:{A.Port}"),
            (["check", bad], 1, "bad.toml:2: error"),
            ([bad], 1, "bad.toml:2: error"),
            (["missing.toml"], 1, "no such file"),
            ([taken], 1, "cannot listen for RPC"),
        ];
        foreach (var (arguments, exitCode, words) in cases)
        {
            var run = await Run(arguments);
            Assert.True(
                run.ExitCode == exitCode
                    && run.Output.Contains(words, StringComparison.Ordinal)
                    && !run.Output.Contains("SECRET", StringComparison.Ordinal),
                run.ToString()
            );
        }

        Assert.Empty(A.Calls!);
    }

    [Fact]
    public async Task Each_backend_has_its_own_TLS_for_calls_and_for_its_socket()
    {
        var scratch = Own(new Scratch());
        var (server, client) = (Certificates.Create(scratch, "node"), Certificates.Create(scratch, "proxy"));
        var secure = Own(
            await SimulatedFleet.StartAsync(2, prepare: node =>
                (node.Certificate, node.ClientCertificate) = (server.Certificate, client.Certificate)
            )
        );
        var proxy = await StartAsync(setup =>
            setup.Toml(
                secure.Nodes,
                $"backends.a.ws_url = '{secure[0].WsUrl}'",
                $"backends.a.ca_file = '{server.CertificateFile}'",
                "backends.a.headers.X-Plan = 'gold'",
                $"backends.a.client_cert_file = '{client.CertificateFile}'",
                $"backends.a.client_key_file = '{client.KeyFile}'",
                "backend.response_timeout_seconds = 30"
            )
        );
        Assert.Equal((100, 0), await proxy.StateAsync());
        await proxy.GivesReasonAsync("b", "TLS handshake failed");
        await Wait.UntilAsync(() =>
            secure[0].Calls!.Any(call => call.Method == "eth_subscribe" && call.Headers["X-Plan"] == "gold")
        );
    }

    [Fact]
    public async Task Traces_have_a_span_for_the_call_and_each_attempt_and_pass_traceparent_on()
    {
        const string Trace = "0af7651916cd43dd8448eb211c80319c";
        var exported = new System.Collections.Concurrent.ConcurrentQueue<string>();
        var collector = await ServiceAsync(async http =>
            exported.Enqueue(await new StreamReader(http.Request.Body, Encoding.Latin1).ReadToEndAsync())
        );
        var (traced, untraced) = (
            await ProxyAsync(Plain, "tracing.enabled = true", $"tracing.endpoint = '{collector}/v1/traces'"),
            await ProxyAsync(Plain)
        );
        A.Fault = On("eth_gasPrice", NodeFault.Http500);
        await traced.PostAsync(Envelope("eth_gasPrice"), $"traceparent: 00-{Trace}-b7ad6b7169203331-01");
        await untraced.PostAsync(Envelope("eth_chainId"), $"traceparent: 00-{Trace}-b7ad6b7169203331-01");
        Assert.Equal(
            2,
            CallsOf("eth_gasPrice")
                .Select(call => call.Headers["traceparent"])
                .Distinct()
                .Count(header => header.StartsWith($"00-{Trace}-", StringComparison.Ordinal))
        );
        Assert.DoesNotContain("traceparent", CallsOf("eth_chainId").Single().Headers.Keys);
        await traced.DisposeAsync();
        await Wait.UntilAsync(() =>
            string.Concat(exported) is var spans && "eth_gasPrice main/a main/b".Split(' ').All(spans.Contains)
        );
    }

    [Fact]
    public async Task Metrics_count_calls_as_proxyd_does_and_the_manual_lists_every_one()
    {
        var proxy = await StartAsync(setup =>
            setup.Toml([A], Cached, "server.enable_request_log = true", "server.max_request_body_log_len = 10")
        );
        await InTurn(2, _ =>
            proxy.PostAsync(
                Batch([
                    Envelope("eth_getBlockByHash", Fleet.Tip.Hash, true),
                    Envelope("eth_call", new { data = EthMethods.Reverts }),
                    Envelope("admin_peers"),
                ])
            )
        );
        var page = (await proxy.Admin.GetAsync("/any/path")).Text;
        Assert.All(
            [
                """proxyd_rpc_calls_total{backend_name="cache",method_name="eth_getBlockByHash",status_code="200",transport="http"} 1""",
                """proxyd_rpc_calls_total{backend_name="a",method_name="eth_call",status_code="400",transport="http"} 2""",
                """proxyd_rpc_errors_total{auth="none",backend_name="proxyd",method_name="method_not_allowed",error_code="-32601"} 2""",
                """proxyd_rpc_backend_request_duration_seconds_count{backend_name="a",method_name="<batch>",batched="true"} 1""",
                """proxyd_batch_size_summary_bucket{le="5"} 2""",
                "proxyd_batch_size_summary_sum 6",
                "proxyd_http_request_duration_seconds_count 2",
                """proxyd_group_consensus_finalized_block{backend_group_name="main"} 68""",
            ],
            (string line) => Assert.Contains(line + "\n", page)
        );
        Assert.Contains("request from none: [{\"jsonrpc ", proxy.Log);

        var (names, manual) = (
            Regex.Matches(page, @"# TYPE ((?:arkiv_)?proxyd?_\w+)").Select(match => match.Groups[1].Value).ToList(),
            Repository.Read("docs/metrics.md")
        );
        Assert.True(names.Count > 90, $"only {names.Count} metrics were found");
        Assert.Equal(
            names.Order(),
            Regex.Matches(manual, @"^\| `(\w+)`", RegexOptions.Multiline).Select(match => match.Groups[1].Value).Order()
        );
    }

    [Fact]
    public async Task The_status_page_shows_why_a_backend_is_out_and_keeps_names_as_text()
    {
        var proxy = await ShortFormatAsync(
            $"[[backends]]\nname = '<img src=x>'\nrpc_url = 'http://127.0.0.1:{Loopback.FreePort()}'"
        );
        Fleet.Mine(20, A, B);
        await proxy.GivesReasonAsync("c", "behind");
        var profile = Own(new Scratch());
        var (_, page) = await Child.RunAsync([
            "chromium",
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            .. Environment.IsPrivilegedProcess || Environment.GetEnvironmentVariable("CHROMIUM_UNPACKED") == "1"
                ? ["--no-sandbox"]
                : Array.Empty<string>(),
            $"--user-data-dir={profile.Folder}",
            "--virtual-time-budget=900",
            "--dump-dom",
            $"{proxy.Admin.Url}/status",
        ]);
        Assert.Contains(
            """<td class="state bad">out</td><td class="words">it is 20 blocks behind the head</td>""",
            page
        );
        Assert.Contains(">&lt;img src=x&gt;</b>", page);
    }
}
