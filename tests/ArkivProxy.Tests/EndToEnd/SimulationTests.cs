using System.Diagnostics;

namespace ArkivProxy.Tests.EndToEnd;

/// <summary>Seeded random histories, with concurrent clients that check every answer and every event.</summary>
public sealed class SimulationTests : Scenario
{
    private const int Clients = 4;

    private static readonly TimeSpan BlockTime = TimeSpan.FromMilliseconds(40);

    private TestProxy _proxy = null!;
    private History _history = null!;
    private Auditor _auditor = null!;
    private StreamAuditor _streams = null!;

    [Theory]
    [InlineData(1, Cached, true)]
    [InlineData(2, Cached, false)]
    [InlineData(3, Main + "merge_calls = true", false)]
    public async Task Clients_see_one_node_that_never_fails(int seed, string feature, bool nodesPush)
    {
        var pushes = nodesPush ? Pushes() : [];
        await PrepareAsync(seed, [feature, .. pushes]);

        await RunAsync(seed, maxEpisodes: 12);

        Assert.True(_auditor.Violations.IsEmpty, string.Join('\n', _auditor.Violations));
        Assert.True(_auditor.Answers > 100, $"only {_auditor.Answers} answers were checked");
        await _proxy.ReachesAsync(Fleet.Tip);
        await StreamsReachTheTipAsync();
    }

    [Fact]
    public async Task It_catches_the_planted_fault_of_state_pinned_by_number()
    {
        Fleet.ForEachNode(ReadStateByNumber);
        await PrepareAsync(seed: 1, []);

        await RunAsync(seed: 1, maxEpisodes: 100);

        Assert.NotEmpty(_auditor.Violations);
    }

    /// <summary>The node turns the proxy's block hash into a number, which is what pinning by number would send it.</summary>
    private static void ReadStateByNumber(Node node)
    {
        var call = node.Methods["eth_call"];
        node.Methods["eth_call"] = parameters =>
        {
            var unpinned = parameters.DeepClone().AsArray();
            if (parameters is [_, JsonObject pin] && node.Known.TryGetValue((string)pin["blockHash"]!, out var block))
            {
                unpinned[1] = Hex(block.Number);
            }

            return call(unpinned);
        };
    }

    private async Task PrepareAsync(int seed, string[] config)
    {
        _proxy = await ProxyAsync([
            LongWait,
            "backend.response_timeout_seconds = 3",
            Main + "consensus_ban_period = '1s'",
            .. config,
        ]);
        _history = new History(Fleet, seed, BlockTime);
        _auditor = new Auditor(_proxy, _history);
        _streams = Own(await StreamAuditor.StartAsync(_proxy, _proxy.Setup.WsUrl, Fleet));
    }

    /// <summary>Plays episodes of trouble under the clients, and stops early at the first wrong answer.</summary>
    private async Task RunAsync(int seed, int maxEpisodes)
    {
        var socket = await SocketAsync(_proxy);
        using var stop = new CancellationTokenSource();
        var clients = Enumerable
            .Range(0, Clients)
            .Select(client => _auditor.RunClientAsync(seed * 100 + client, client == 0 ? socket : null, stop.Token))
            .ToList();
        try
        {
            for (var episode = 0; episode < maxEpisodes && _auditor.Violations.IsEmpty; episode++)
            {
                await _history.EpisodeAsync(recovered: () => Wait.UntilAsync(AllNodesVoteAtTheTipAsync));
                await _streams.CatchUpAsync(_proxy);
            }
        }
        finally
        {
            await stop.CancelAsync();
            await Task.WhenAll(clients);
        }
    }

    private async Task<bool> AllNodesVoteAtTheTipAsync()
    {
        var group = await _proxy.GroupAsync();
        return group["backends"]!
            .AsArray()
            .All(node => (bool)node!["voter"]! && (long?)node["block"] == Fleet.Tip.Number);
    }

    /// <summary>This does not use <see cref="Wait"/>, which would swallow the exception for a wrong event.</summary>
    private async Task StreamsReachTheTipAsync()
    {
        var waited = Stopwatch.StartNew();
        while (!await _streams.CatchUpAsync(_proxy))
        {
            Assert.True(waited.Elapsed < TimeSpan.FromSeconds(40), "a stream never reached the head");
            await Task.Delay(20);
        }
    }
}
