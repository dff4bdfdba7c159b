namespace ArkivProxy.Tests.Caching;

/// <summary>Which answers are stored, and for how long.</summary>
public sealed class CacheLifetimeTests : Scenario
{
    [Fact]
    public async Task Each_lifetime_ends_when_it_should()
    {
        var proxy = await ProxyAsync(Cached, "cache.ttl = '10m'");
        var call = FreshCall();
        var tip = Fleet.Tip;
        var reads = new Dictionary<string, string>
        {
            ["gas price"] = Envelope("eth_gasPrice"),
            ["state at latest"] = Envelope("eth_call", call, "latest"),
            ["state at 99"] = Envelope("eth_call", call, "0x63"),
            ["logs up to 100"] = Envelope("eth_getLogs", TokenLogs(90, 100)),
            ["receipt in 100"] = Envelope("eth_getTransactionReceipt", tip.Transactions[0].Hash),
            ["trace in 20"] = Envelope("debug_traceTransaction", tip.At(20)!.Transactions[0].Hash),
            ["block by hash"] = Envelope("eth_getBlockByHash", tip.Hash, true),
        };
        Assert.Equal(reads.Keys, await MissesAsync(proxy, reads));
        Assert.Empty(await MissesAsync(proxy, reads));

        await proxy.ReachesAsync(Fleet.Mine());
        Assert.Equal(["gas price", "state at latest"], await MissesAsync(proxy, reads));

        await proxy.ReachesAsync(Fleet.Reorg(2));
        Assert.Equal(
            ["gas price", "state at latest", "logs up to 100", "receipt in 100"],
            await MissesAsync(proxy, reads)
        );
        Assert.Null(await proxy.CallAsync("eth_getTransactionReceipt", tip.Transactions[0].Hash));

        proxy.Time.Skip(TimeSpan.FromMinutes(10));
        await proxy.ReachesAsync(Fleet.Tip);
        Assert.Equal(reads.Keys, await MissesAsync(proxy, reads));
    }

    [Fact]
    public async Task Errors_nulls_and_pending_are_never_stored()
    {
        var proxy = await ProxyAsync(Cached);
        var reads = new Dictionary<string, string>
        {
            ["error"] = Envelope("eth_call", new { data = EthMethods.Reverts }),
            ["null"] = Envelope("eth_getTransactionReceipt", Digest("none")),
            ["pending"] = Envelope("eth_getBalance", Block.Token, "pending"),
        };

        Assert.Equal(reads.Keys, await MissesAsync(proxy, reads));
        Assert.Equal(reads.Keys, await MissesAsync(proxy, reads));
    }

    [Fact]
    public async Task Without_consensus_only_what_is_fixed_is_stored()
    {
        var proxy = await ProxyAsync(Cached, Plain);
        A.Answer("eth_getHeaderByHash", _ => Fleet.Tip.Header());
        var reads = new Dictionary<string, string>
        {
            ["chain id"] = Envelope("eth_chainId"),
            ["block by hash"] = Envelope("eth_getBlockByHash", Fleet.Tip.Hash, false),
            ["block by number"] = Envelope("eth_getBlockByNumber", "0x5", false),
            ["header with another hash"] = Envelope("eth_getHeaderByHash", Digest("another")),
        };

        Assert.Equal(reads.Keys, await MissesAsync(proxy, reads));
        Assert.Equal(["block by number", "header with another hash"], await MissesAsync(proxy, reads));
        Assert.Equal(1, Fleet.Count("eth_getBlockByHash"));
        Assert.Equal(2, Fleet.Count("eth_getHeaderByHash"));
    }

    [Fact]
    public async Task A_block_trace_that_timed_out_in_part_is_not_stored()
    {
        Everywhere("debug_traceBlockByNumber", (_, _) => JsonNode.Parse("""[{"error":"execution timeout"}]"""));
        var proxy = await ProxyAsync(Cached);

        await InTurn(2, _ => proxy.CallAsync("debug_traceBlockByNumber", "0x5"));

        Assert.Equal(2, Fleet.Count("debug_traceBlockByNumber"));
    }

    [Fact]
    public async Task Blanks_and_spellings_of_one_block_share_an_entry()
    {
        var proxy = await ProxyAsync(Cached);
        string[] spellings =
        [
            """[{"data":"0x1 "},"latest"]""",
            "[ { \"data\" :\n\"0x1 \" } ]",
            """[{"data":"0x1 "},"0x64"]""",
            """[{"data":"0x1 "},{"blockNumber":"0x64"}]""",
        ];

        foreach (var parameters in spellings)
        {
            var reply = await proxy.PostAsync(
                $$"""{"jsonrpc":"2.0","id":1,"method":"eth_call","params":{{parameters}}}"""
            );
            Assert.Equal(Fleet.Tip.State("0x1 "), (string?)reply.Json["result"]);
        }

        Assert.Equal(1, Fleet.Count("eth_call"));
        Assert.Equal(3, await proxy.MetricAsync("proxyd_cache_hits_total", "eth_call"));
    }

    [Fact]
    public async Task The_cache_keeps_to_max_bytes_and_keeps_what_is_hit()
    {
        var proxy = await ProxyAsync(Cached, "cache.max_bytes = 20000");

        for (var round = 0; round < 200; round++)
        {
            await proxy.CallAsync("eth_getCode", Block.Token, "0x5");
            await proxy.StateAsync();
        }

        Assert.InRange(await proxy.MetricAsync("arkiv_proxy_cache_bytes"), 10_000, 20_000);
        Assert.Equal(1, Fleet.Count("eth_getCode"));
    }

    /// <summary>Makes each read, and gives the names of those that the cache did not answer.</summary>
    private static async Task<List<string>> MissesAsync(TestProxy proxy, Dictionary<string, string> reads)
    {
        var misses = new List<string>();
        foreach (var (name, body) in reads)
        {
            var status = await proxy.CacheStatusAsync(body);
            Assert.Matches("^(HIT|MISS)$", status);
            if (status == "MISS")
            {
                misses.Add(name);
            }
        }

        return misses;
    }
}
