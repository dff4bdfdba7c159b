namespace ArkivProxy.Tests;

public sealed class CacheTests : Scenario
{
    [Fact]
    public async Task Each_lifetime_ends_when_it_should()
    {
        var proxy = await ProxyAsync(Cached, "cache.ttl = '10m'");
        var (call, tip, old) = (FreshCall(), Fleet.Tip, Fleet.Tip.At(20)!);
        string[] reads =
        [
            Envelope("eth_gasPrice"),
            Envelope("eth_call", call, "latest"),
            Envelope("eth_call", call, "0x63"),
            Envelope("eth_getLogs", TokenLogs(90, 100)),
            Envelope("eth_getTransactionReceipt", tip.Transactions[0].Hash),
            Envelope("debug_traceTransaction", old.Transactions[0].Hash),
            Envelope("eth_getBlockByHash", tip.Hash, true),
        ];
        async Task<string> Hits() =>
            string.Concat(
                await InTurn(reads.Length, async i =>
                    (await proxy.PostAsync(reads[i])).Headers["X-Proxyd-Cache-Status"][0]
                )
            );

        Assert.Equal(("MMMMMMM", "HHHHHHH"), (await Hits(), await Hits()));
        await proxy.ReachesAsync(Fleet.Mine());
        Assert.Equal("MMHHHHH", await Hits());
        await proxy.ReachesAsync(Fleet.Reorg(2));
        Assert.Equal("MMHMMHH", await Hits());
        Assert.Null(await proxy.CallAsync("eth_getTransactionReceipt", tip.Transactions[0].Hash));
        proxy.Time.Skip(TimeSpan.FromMinutes(10));
        await proxy.ReachesAsync(Fleet.Tip);
        Assert.Equal("MMMMMMM", await Hits());
    }

    [Fact]
    public async Task Blanks_and_spellings_of_one_block_share_an_entry()
    {
        var proxy = await ProxyAsync(Cached);
        foreach (
            var parameters in new[]
            {
                """[{"data":"0x1 "},"latest"]""",
                "[ { \"data\" :\n\"0x1 \" } ]",
                """[{"data":"0x1 "},"0x64"]""",
                """[{"data":"0x1 "},{"blockNumber":"0x64"}]""",
            }
        )
        {
            Assert.Equal(
                Fleet.Tip.State("0x1 "),
                (string?)
                    (
                        await proxy.PostAsync(
                            $$"""{"jsonrpc":"2.0","id":1,"method":"eth_call","params":{{parameters}}}"""
                        )
                    ).Json["result"]
            );
        }

        Assert.Equal((1, 3), (Fleet.Count("eth_call"), await proxy.MetricAsync("proxyd_cache_hits_total", "eth_call")));
    }

    [Fact]
    public async Task Errors_nulls_and_pending_are_never_stored()
    {
        var proxy = await ProxyAsync(Cached);
        string[] reads =
        [
            Envelope("eth_call", new { data = EthMethods.Reverts }),
            Envelope("eth_getTransactionReceipt", Digest("none")),
            Envelope("eth_getBalance", Block.Token, "pending"),
        ];
        Assert.All(await InTurn(6, i => proxy.PostAsync(reads[i % 3])), reply =>
            Assert.Equal("MISS", reply.Headers["X-Proxyd-Cache-Status"])
        );
    }

    [Fact]
    public async Task Without_consensus_only_what_is_fixed_is_stored()
    {
        var proxy = await ProxyAsync(Cached, Plain);
        A.Answer("eth_getHeaderByHash", _ => Fleet.Tip.Header());
        await InTurn(2, _ =>
            proxy.PostAsync(
                Batch([
                    Envelope("eth_chainId"),
                    Envelope("eth_getBlockByHash", Fleet.Tip.Hash, false),
                    Envelope("eth_getBlockByNumber", "0x5", false),
                    Envelope("eth_getHeaderByHash", Digest("another")),
                ])
            )
        );
        Assert.Equal(
            [1, 1, 2, 2],
            "eth_chainId eth_getBlockByHash eth_getBlockByNumber eth_getHeaderByHash".Split(' ').Select(Fleet.Count)
        );
    }

    [Fact]
    public async Task The_cache_keeps_to_its_bytes_and_keeps_what_is_hit()
    {
        var proxy = await ProxyAsync(Cached, "cache.max_bytes = 20000");
        var popular = Envelope("eth_getCode", Block.Token, "0x5");
        await InTurn(200, async _ => (await proxy.PostAsync(popular), await proxy.StateAsync()));
        Assert.InRange(await proxy.MetricAsync("arkiv_proxy_cache_bytes"), 10_000, 20_000);
        Assert.Equal(1, Fleet.Count("eth_getCode"));
    }

    [Fact]
    public async Task Equal_reads_in_flight_share_one_node_call_though_the_first_caller_leaves()
    {
        var proxy = await ProxyAsync("backend.response_timeout_seconds = 30");
        Everywhere("eth_getCode", (_, _) => "0x" + new string('a', 500_000));
        var (release, call) = (HoldUp("eth_getCode"), Envelope("eth_getCode", Block.Token, "latest"));
        using (var leaver = await SocketClient.OpenAsync(proxy.Setup.WsUrl))
        {
            _ = leaver.ExchangeAsync(1, call);
            await Wait.UntilAsync(() => Fleet.Count("eth_getCode") == 1);
        }

        var answers = Together(30, _ => proxy.PostAsync(call));
        await Wait.UntilAsync(async () => await proxy.MetricAsync("arkiv_proxy_coalesced_calls_total") == 30);
        release.SetResult();
        Assert.All(await answers, reply => Assert.Equal(500_002, ((string)reply.Json["result"]!).Length));
        Assert.Equal(1, Fleet.Count("eth_getCode"));
        await Wait.UntilAsync(async () => await proxy.MetricAsync("arkiv_proxy_buffered_bytes") == 0);
    }

    [Fact]
    public async Task A_read_is_neither_held_up_nor_spoiled_by_the_rest_of_another_clients_batch()
    {
        var proxy = await ProxyAsync(
            "backend.response_timeout_seconds = 30",
            "backend.max_response_size_bytes = 100000"
        );
        Everywhere("eth_getCode", (_, _) => "0x" + new string('a', 200_000));
        foreach (var endsFirst in new[] { false, true })
        {
            var (release, sent) = (HoldUp("eth_getCode"), Fleet.Count("eth_getCode"));
            var batch = proxy.PostAsync(
                Batch([Envelope("eth_gasPrice"), Envelope("eth_getCode", Block.Token, "latest")])
            );
            await Wait.UntilAsync(() => Fleet.Count("eth_getCode") > sent);
            var price = proxy.CallAsync("eth_gasPrice");
            await (
                endsFirst
                    ? Wait.UntilAsync(async () => await proxy.MetricAsync("arkiv_proxy_coalesced_calls_total") == 2)
                    : price
            );
            release.SetResult();
            Assert.Equal(("0x7", -32020), ((string?)await price, (int?)(await batch).Json[1]!["error"]!["code"]));
        }
    }

    [Fact]
    public async Task A_block_trace_that_timed_out_in_part_is_not_stored()
    {
        Everywhere("debug_traceBlockByNumber", (_, _) => JsonNode.Parse("""[{"error":"execution timeout"}]"""));
        var proxy = await ProxyAsync(Cached);
        await InTurn(2, _ => proxy.CallAsync("debug_traceBlockByNumber", "0x5"));
        Assert.Equal(2, Fleet.Count("debug_traceBlockByNumber"));
    }
}
