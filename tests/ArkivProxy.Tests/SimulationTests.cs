namespace ArkivProxy.Tests;

/// <summary>Seeded random histories, with concurrent clients that check every answer and every event.</summary>
public sealed class SimulationTests : Scenario
{
    [Theory]
    [InlineData(1, Cached, true)]
    [InlineData(2, Cached, false)]
    [InlineData(3, Main + "merge_calls = true", false)]
    public async Task Clients_see_one_node_that_never_fails(int seed, string feature, bool pushes)
    {
        var (auditor, streams, proxy) = await RunAsync(seed, [feature, .. pushes ? Pushes() : []], (_, episodes) =>
            episodes == 12
        );
        Assert.Empty(auditor.Violations);
        Assert.True(auditor.Answers > 100, $"only {auditor.Answers} answers were checked");
        await proxy.ReachesAsync(Fleet.Tip);
        for (
            var limit = System.Diagnostics.Stopwatch.StartNew();
            !await streams.CatchUpAsync(proxy);
            await Task.Delay(20)
        )
        {
            Assert.True(limit.Elapsed < TimeSpan.FromSeconds(40), "a stream never reached the head");
        }
    }

    /// <summary>The planted fault: nodes turn the proxy's block hash into a number, which is what pinning by number would send them.</summary>
    [Fact]
    public async Task It_catches_state_pinned_by_number()
    {
        foreach (var node in Fleet.Nodes)
        {
            var call = node.Methods["eth_call"];
            node.Methods["eth_call"] = p =>
                call([
                    p[0]!.DeepClone(),
                    p[1] is JsonObject pin && node.Known.TryGetValue((string)pin["blockHash"]!, out var block)
                        ? Hex(block.Number)
                        : p[1]!.DeepClone(),
                ]);
        }

        var (auditor, _, _) = await RunAsync(1, [], (auditor, episodes) =>
            !auditor.Violations.IsEmpty || episodes == 100
        );
        Assert.NotEmpty(auditor.Violations);
    }

    private async Task<(Auditor, StreamAuditor, TestProxy)> RunAsync(
        int seed,
        string[] config,
        Func<Auditor, int, bool> isOver
    )
    {
        var proxy = await ProxyAsync([
            LongWait,
            "backend.response_timeout_seconds = 3",
            Main + "consensus_ban_period = '1s'",
            .. config,
        ]);
        var history = new History(Fleet, seed, TimeSpan.FromMilliseconds(40));
        var (auditor, streams, socket) = (
            new Auditor(proxy, history),
            Own(await StreamAuditor.StartAsync(proxy, proxy.Setup.WsUrl, Fleet)),
            await SocketAsync(proxy)
        );
        using var stop = new CancellationTokenSource();
        var clients = Task.WhenAll(
            Enumerable
                .Range(0, 4)
                .Select(lane => auditor.RunClientAsync(seed * 100 + lane, lane == 0 ? socket : null, stop.Token))
        );
        for (var episodes = 0; !isOver(auditor, episodes); episodes++)
        {
            await history.EpisodeAsync(() =>
                Wait.UntilAsync(async () =>
                    (await proxy.GroupAsync())["backends"]!
                        .AsArray()
                        .All(node => (bool)node!["voter"]! && (long?)node["block"] == Fleet.Tip.Number)
                )
            );
            await streams.CatchUpAsync(proxy);
        }

        await stop.CancelAsync();
        await clients;
        return (auditor, streams, proxy);
    }
}
