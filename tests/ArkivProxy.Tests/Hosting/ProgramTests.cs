using System.Net.WebSockets;

namespace ArkivProxy.Tests.Hosting;

/// <summary>The real executable, which alone has the production threading and takes signals.</summary>
public sealed class ProgramTests : Scenario
{
    private const string Reloads = "arkiv_proxy_config_reloads_total";

    [Fact]
    public async Task Concurrent_clients_each_get_their_own_answers_on_HTTP_and_on_sockets()
    {
        var proxy = await ProcessAsync(Cached, Settings.PatientBackends);
        var socket = await SocketAsync(proxy);

        // Clients come in pairs that ask the same, so calls are also shared and answered from the cache.
        var clients = Enumerable
            .Range(0, 16)
            .Select(async client =>
            {
                for (var round = 0; round < 10; round++)
                {
                    var call = new { data = $"0x{client / 2:x4}{round:x4}" };
                    var expected = Fleet.Tip.State(call.data);
                    var inBatch = proxy.BatchAsync([Envelope("eth_chainId"), Envelope("eth_call", call, "latest")]);
                    var alone = proxy.TextAsync("eth_call", call, "latest");
                    var onSocket = socket.CallAsync("eth_call", call, "latest");

                    Assert.Equal(expected, (string?)ResultOf((await inBatch)[1]));
                    Assert.Equal(expected, await alone);
                    Assert.Equal(expected, (string?)await onSocket);
                }
            });

        await Task.WhenAll(clients);
    }

    [Fact]
    public async Task A_subscriber_gets_every_block_while_a_node_dies()
    {
        var proxy = await ProcessAsync([LongWait, .. Pushes()]);
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");

        await proxy.ReachesAsync(Fleet.Mine(5));
        await A.StopAsync();
        Fleet.Mine(5);

        await Wait.UntilAsync(() => heads.Events.Count >= 10);
        Assert.Equal(Range(101, 110), Numbers(heads.Events));
    }

    [Fact]
    public async Task A_swapped_link_to_the_file_is_reloaded_unless_the_new_file_is_bad()
    {
        var scratch = Own(new Scratch());
        var proxy = await StartProcessAsync(setup => setup.Toml([A]));

        // Kubernetes updates a mounted ConfigMap in this way.
        void LinkTo(string name, string text)
        {
            var link = File.CreateSymbolicLink(proxy.ConfigFile + ".new", scratch.Write(name, text));
            File.Move(link.FullName, proxy.ConfigFile, overwrite: true);
        }

        LinkTo("bad", "[server");
        await proxy.MetricBecomesAsync(1, Reloads, "failure");
        Assert.Equal("a", await ServingAsync(proxy));

        LinkTo("good", proxy.Setup.Toml([B]));
        await proxy.PoolIsAsync("b");
    }

    [Fact]
    public async Task SIGHUP_reloads_and_keeps_sockets_open()
    {
        var proxy = await ProcessAsync();
        var socket = await SocketAsync(proxy);

        await proxy.SignalAsync("HUP");

        await proxy.MetricBecomesAsync(1, Reloads, "success");
        Assert.Equal("0x64", (string?)await socket.CallAsync("eth_blockNumber"));
    }

    [Fact]
    public async Task SIGTERM_lets_calls_in_flight_finish_closes_sockets_and_exits_cleanly()
    {
        var proxy = await ProcessAsync("server.graceful_shutdown_seconds = 1", Settings.PatientBackends);
        var socket = await SocketAsync(proxy);
        var release = HoldUp("eth_call");
        var overHttp = proxy.StateAsync();
        var overSocket = socket.CallAsync("eth_call", FreshCall());
        await Wait.UntilAsync(() => Fleet.Count("eth_call") == 2);

        await proxy.SignalAsync("TERM");
        await Wait.ForAsync(() => Assert.ThrowsAsync<HttpRequestException>(() => proxy.GetAsync("/healthz")));
        release.SetResult();

        Assert.Equal((100, 0), await overHttp);
        Assert.NotNull(await overSocket);
        Assert.Equal(WebSocketCloseStatus.EndpointUnavailable, await socket.Closed);
        Assert.Equal(0, await proxy.ExitAsync());
    }

    [Fact]
    public async Task All_that_it_prints_from_start_to_exit_is_lines_of_JSON()
    {
        var proxy = await ProcessAsync();
        proxy.WriteConfig("[server");
        await proxy.MetricBecomesAsync(1, Reloads, "failure");

        await proxy.SignalAsync("TERM");
        await proxy.ExitAsync();

        Assert.All(proxy.Output.Split('\n'), line => Assert.NotNull(JsonNode.Parse(line)!["level"]));
    }
}
