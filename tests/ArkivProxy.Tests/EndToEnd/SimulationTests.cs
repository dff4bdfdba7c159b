namespace ArkivProxy.Tests.EndToEnd;

/// <summary>Seeded random histories, with concurrent clients that check every answer and every event.</summary>
public sealed class SimulationTests : Scenario
{
    private const int Episodes = 12;

    /// <summary>How long a run may go on before a planted fault must have been caught.</summary>
    private const int MaxEpisodesToCatch = 100;

    private const int Clients = 4;

    private static readonly TimeSpan BlockTime = TimeSpan.FromMilliseconds(40);

    /// <summary>The troubles of a node that follows the chain, and whose polls look well.</summary>
    private static readonly Trouble[] HiddenTroubles = [Trouble.UnknownErrors, Trouble.LateLogs, Trouble.ShortLogs];

    [Theory]
    [InlineData(1, Cached, true)]
    [InlineData(2, Cached, false)]
    [InlineData(3, Main + "merge_calls = true", false)]
    [InlineData(7, "server.max_concurrent_rpcs = 2", true)]
    public async Task Clients_see_one_node_that_never_fails(int seed, string feature, bool pushes)
    {
        var proxy = await PatientProxyAsync([feature, .. pushes ? Pushes() : []]);
        var history = new History(Fleet, seed, BlockTime);
        await ExpectNoViolationAsync(proxy, history, new Auditor(proxy, history));
    }

    [Fact]
    public async Task Nor_do_they_see_late_short_or_pruned_logs_or_errors_in_unknown_words()
    {
        // The logs of the first hundred blocks are then history, and not among the recent ones.
        Fleet.Mine(200);
        C.OldestReceipts = 100;
        var proxy = await PatientProxyAsync([Cached, .. Pushes()]);
        var history = new History(Fleet, seed: 4, BlockTime) { Troubles = [.. HiddenTroubles, Trouble.Fork] };
        await ExpectNoViolationAsync(proxy, history, new Auditor(proxy, history));
    }

    [Fact]
    public async Task Nor_do_they_see_that_nodes_keep_only_their_tip()
    {
        Fleet.Mine(100);
        foreach (var node in Fleet.Nodes)
        {
            node.ActAsArkivReth(logDepth: 50);
        }

        // Such nodes can answer only a call that reaches them within one block, so blocks must not outrun a slow machine.
        var proxy = await PatientProxyAsync(Cached);
        var history = new History(Fleet, seed: 5, 4 * BlockTime)
        {
            Troubles = [.. HiddenTroubles, Trouble.Lag, Trouble.Fork, Trouble.Die],
        };
        await ExpectNoViolationAsync(proxy, history, new Auditor(proxy, history) { IsHeadOnly = true });
    }

    [Fact]
    public async Task Nor_do_they_see_that_a_backend_is_a_balancer_over_nodes_at_different_heights()
    {
        var provider = Own(await Provider.StartAsync(C, lag: 2 * BlockTime, seed: 6));
        var proxy = await PatientProxyAsync(Cached, $"backends.c.rpc_url = '{provider.Url}'");
        var history = new History(Fleet, seed: 6, BlockTime)
        {
            Victims = [A, B],
            Troubles = [.. HiddenTroubles, Trouble.Lag, Trouble.Die],
        };
        await ExpectNoViolationAsync(proxy, history, new Auditor(proxy, history));
    }

    /// <summary>The planted fault: nodes turn the proxy's block hash into a number, as if it pinned by number.</summary>
    [Fact]
    public async Task It_catches_state_pinned_by_number()
    {
        foreach (var node in Fleet.Nodes)
        {
            var call = node.Methods["eth_call"];
            node.Methods["eth_call"] = args => call([args[0]!.DeepClone(), AsNumber(node, args[1]!)]);
        }

        var proxy = await PatientProxyAsync();
        await ExpectViolationAsync(proxy, new History(Fleet, seed: 1, BlockTime));
    }

    [Fact]
    public async Task It_catches_logs_that_are_not_checked()
    {
        var proxy = await PatientProxyAsync(Main + "check_logs = false");
        await ExpectViolationAsync(proxy, new History(Fleet, seed: 1, BlockTime) { Troubles = [Trouble.ShortLogs] });
    }

    private static JsonNode AsNumber(Node node, JsonNode selector)
    {
        if (selector is JsonObject pin && node.Known.TryGetValue((string)pin["blockHash"]!, out var block))
        {
            return Hex(block.Number);
        }

        return selector.DeepClone();
    }

    private Task<TestProxy> PatientProxyAsync(params IEnumerable<string> changes) =>
        ProxyAsync([
            LongWait,
            "backend.response_timeout_seconds = 3",
            Main + "consensus_ban_period = '1s'",
            .. changes,
        ]);

    private async Task ExpectNoViolationAsync(TestProxy proxy, History history, Auditor auditor)
    {
        var streams = await RunAsync(proxy, history, auditor, isOver: episodes => episodes == Episodes);
        await Wait.UntilAsync(() => StreamsAreAtTipOrBrokenAsync(proxy, streams, auditor));

        Assert.True(auditor.Violations.IsEmpty, string.Join('\n', auditor.Violations.Take(10)));
        Assert.True(auditor.Answers > 100, $"only {auditor.Answers} answers were checked");
    }

    private async Task ExpectViolationAsync(TestProxy proxy, History history)
    {
        var auditor = new Auditor(proxy, history);
        await RunAsync(proxy, history, auditor, episodes =>
            !auditor.Violations.IsEmpty || episodes == MaxEpisodesToCatch
        );
        Assert.NotEmpty(auditor.Violations);
    }

    private static async Task<bool> StreamsAreAtTipOrBrokenAsync(
        TestProxy proxy,
        StreamAuditor streams,
        Auditor auditor
    )
    {
        try
        {
            return await streams.CatchUpAsync(proxy);
        }
        catch (WrongAnswerException violation)
        {
            auditor.Violations.Enqueue(violation.Message);
            return true;
        }
    }

    private async Task<StreamAuditor> RunAsync(
        TestProxy proxy,
        History history,
        Auditor auditor,
        Func<int, bool> isOver
    )
    {
        var streams = Own(await StreamAuditor.StartAsync(proxy, proxy.Setup.WsUrl, Fleet));
        var socket = await SocketAsync(proxy);
        using var stop = new CancellationTokenSource();
        var clients = Task.WhenAll(Enumerable.Range(0, Clients).Select(RunClientAsync));
        try
        {
            for (var episodes = 0; !isOver(episodes); episodes++)
            {
                await history.EpisodeAsync(recovered: () => Wait.UntilAsync(() => AllVoteAtTipAsync(proxy)));
                await StreamsAreAtTipOrBrokenAsync(proxy, streams, auditor);
            }
        }
        finally
        {
            await stop.CancelAsync();
            await clients;
        }

        return streams;

        Task RunClientAsync(int client) =>
            auditor.RunClientAsync(history.Seed * 100 + client, client == 0 ? socket : null, stop.Token);
    }

    private async Task<bool> AllVoteAtTipAsync(TestProxy proxy)
    {
        var backends = (await proxy.GroupAsync())["backends"]!.AsArray();
        return backends.All(backend => (bool)backend!["voter"]! && (long?)backend["block"] == Fleet.Tip.Number);
    }
}
