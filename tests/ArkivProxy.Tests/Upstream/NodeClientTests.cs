namespace ArkivProxy.Tests.Upstream;

/// <summary>What goes to a node, how much at once, and how much may come back.</summary>
public sealed class NodeClientTests : Scenario
{
    [Fact]
    public async Task Credentials_and_forwarded_headers_reach_the_node_and_nothing_else_does()
    {
        string[] config =
        [
            "backends.a.username = 'user'",
            "backends.a.password = '$SECRET'",
            "backends.a.headers.X-Plan = 'gold'",
        ];
        var proxy = await StartAsync(
            setup => setup.Toml([A], config),
            variables: [("SECRET", "hunter2"), ("PROXYD_IP", "10.0.0.9")]
        );

        await proxy.PostAsync(
            Envelope("eth_gasPrice"),
            "X-Forwarded-For: 203.0.113.1",
            "X-Optimism-Signature: 0xabc",
            "Cookie: private"
        );

        var headers = CallsOf("eth_gasPrice").Single().Headers;
        Assert.Equal("Basic dXNlcjpodW50ZXIy", headers["Authorization"]);
        Assert.Equal("gold", headers["X-Plan"]);
        Assert.Equal("203.0.113.1, 10.0.0.9", headers["X-Forwarded-For"]);
        Assert.Equal("0xabc", headers["X-Optimism-Signature"]);
        Assert.DoesNotContain("Cookie", headers.Keys);
    }

    [Fact]
    public async Task A_backends_url_is_shown_nowhere()
    {
        string[] config = ["server.log_level = 'trace'", $"backends.a.ws_url = '{A.WsUrl}/HIDDEN'", ShortWait];
        var proxy = await StartAsync(setup => setup.Toml([("a", $"{A.Url}/HIDDEN?k=HIDDEN")], config));
        await A.StopAsync();

        var reply = await proxy.SendAsync("eth_gasPrice");
        await proxy.GivesReasonAsync("a", "connection refused");

        var metrics = await proxy.Admin.GetAsync("/metrics");
        var status = await proxy.Admin.GetAsync("/status.json");
        var everything = string.Join(' ', [reply.Text, metrics.Text, status.Text, .. proxy.Log]);
        Assert.DoesNotContain("HIDDEN", everything);
        Assert.DoesNotContain($":{A.Port}", everything);
    }

    [Fact]
    public async Task Max_concurrent_rpcs_queues_calls_but_not_polls()
    {
        var proxy = await ProxyAsync("server.max_concurrent_rpcs = 2", Settings.PatientBackends);
        var release = HoldUp("eth_call");
        var calls = Together(6, _ => proxy.StateAsync());
        await proxy.MetricBecomesAsync(6, "proxyd_rpc_forwards_total", "eth_call");
        await Wait.UntilAsync(() => Fleet.Count("eth_call") >= 2);

        Fleet.Mine();
        await proxy.HeadBecomesAsync(101);

        Assert.Equal(2, Fleet.Count("eth_call"));
        release.SetResult();
        Assert.All(await calls, state => Assert.Equal((100, 0), state));
    }

    [Fact]
    public async Task An_answer_is_bounded_after_decompression_and_not_asked_for_again()
    {
        AnswerWithZippedZeros();
        var proxy = await ProxyAsync("backend.max_response_size_bytes = 1000000");

        Assert.Equal((-32020, 500), await proxy.ErrorAsync("debug_big", 1_000_000));

        Assert.Equal(1, Fleet.Count("debug_big"));
        await proxy.MetricBecomesAsync(0, "arkiv_proxy_buffered_bytes");
    }

    [Fact]
    public async Task An_answer_beyond_max_buffered_bytes_is_refused_and_a_smaller_one_passes()
    {
        AnswerWithZippedZeros();
        var proxy = await ProxyAsync("server.max_buffered_bytes = 1000000");

        Assert.Equal((-32024, 429), await proxy.ErrorAsync("debug_big", 2_000_000));

        var smaller = await proxy.TextAsync("debug_big", 200_000);
        Assert.Equal(200_000, smaller?.Length);
        await proxy.MetricBecomesAsync(0, "arkiv_proxy_buffered_bytes");
    }

    [Fact]
    public async Task Each_backend_has_its_own_TLS_for_calls_and_for_its_socket()
    {
        var scratch = Own(new Scratch());
        var server = Certificates.Create(scratch, "node");
        var client = Certificates.Create(scratch, "proxy");
        var secure = Own(await SimulatedFleet.StartAsync(2, prepare: node =>
            {
                node.Certificate = server.Certificate;
                node.ClientCertificate = client.Certificate;
            }));
        string[] config =
        [
            $"backends.a.ws_url = '{secure[0].WsUrl}'",
            $"backends.a.ca_file = '{server.CertificateFile}'",
            "backends.a.headers.X-Plan = 'gold'",
            $"backends.a.client_cert_file = '{client.CertificateFile}'",
            $"backends.a.client_key_file = '{client.KeyFile}'",
            Settings.PatientBackends,
        ];

        var proxy = await StartAsync(setup => setup.Toml(secure.Nodes, config));

        Assert.Equal((100, 0), await proxy.StateAsync());
        await proxy.GivesReasonAsync("b", "TLS handshake failed");
        await Wait.UntilAsync(() =>
            secure[0].Calls!.Any(call => call.Method == "eth_subscribe" && call.Headers["X-Plan"] == "gold")
        );
    }

    private void AnswerWithZippedZeros()
    {
        Fleet.ForEachNode(node => node.Gzips = true);
        Everywhere("debug_big", (_, parameters) => new string('0', (int)parameters[0]!));
    }
}
