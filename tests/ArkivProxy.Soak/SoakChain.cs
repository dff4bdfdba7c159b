namespace ArkivProxy.Soak;

/// <summary>One chain of the soak: its nodes, its part of the proxies' config, and what goes wrong on it.</summary>
internal abstract class SoakChain(string name, History history) : IAsyncDisposable
{
    protected const string MainGroup = "main";

    /// <summary>The chain starts this long, so that some of its blocks are history from the first call.</summary>
    private const int StartHeight = 400;

    private const int EpisodesPerDrain = 8;

    protected static readonly TimeSpan BlockTime = TimeSpan.FromMilliseconds(200);

    public string Name => name;

    public History History => history;

    public SimulatedFleet Fleet => history.Fleet;

    public abstract bool IsHeadOnly { get; }

    /// <summary>Lines of config, with keys relative to the chain's table.</summary>
    /// <param name="version">Goes up with each reload, so that settings can vary with it.</param>
    public virtual IEnumerable<string> Config(int version) =>
        [
            "consensus.poll_interval = '100ms'",
            "consensus.head_wait = '2s'",
            "consensus.max_latency = '2s'",
            "consensus.consensus_ha = true",
            $"consensus.merge_calls = {(version % 2 == 0 ? "true" : "false")}",
            "backend.response_timeout_seconds = 2",
            $"backend_groups.{MainGroup}.consensus_ban_period = '5s'",
        ];

    /// <summary>One thing that goes wrong, from its start until the replicas have seen it end.</summary>
    public virtual Task EpisodeAsync(int episode, IReadOnlyList<Replica> replicas)
    {
        if (episode % EpisodesPerDrain == 1)
        {
            return DrainAsync(history.Victims[episode / EpisodesPerDrain % history.Victims.Count], replicas);
        }

        return history.EpisodeAsync(() => RecoveredAsync(replicas));
    }

    public virtual ValueTask DisposeAsync() => Fleet.DisposeAsync();

    protected static async Task<SimulatedFleet> StartFleetAsync(int count)
    {
        var fleet = await SimulatedFleet.StartAsync(count, prepare: node => node.Calls = null);
        fleet.Mine(StartHeight - SimulatedFleet.FirstHeight);
        return fleet;
    }

    protected static string Backends(params IEnumerable<string> tables) =>
        $"backends = [{string.Join(", ", tables.Select(table => $"{{ {table} }}"))}]";

    protected static string Backend(string name, string url) => $"name = '{name}', rpc_url = '{url}'";

    protected static string PushingBackend(Node node) => $"{Backend(node.Name, node.Url)}, ws_url = '{node.WsUrl}'";

    /// <summary>Waits until every replica has seen every node vote at the tip.</summary>
    protected async Task RecoveredAsync(IReadOnlyList<Replica> replicas)
    {
        foreach (var replica in replicas)
        {
            await replica.ExpectOfBackendsAsync(this, "all vote at the tip", backends => backends.All(VotesAtTip));
        }

        bool VotesAtTip(JsonNode backend) => (bool)backend["voter"]! && (long?)backend["block"] == Fleet.Tip.Number;
    }

    /// <summary>Drains a node at one replica, and checks that then neither replica sends it a client's call.</summary>
    private async Task DrainAsync(Node node, IReadOnlyList<Replica> replicas)
    {
        history.BeginEpisode("Drain");
        var path = $"/backends/{name}.{node.Name}/drain";
        await replicas[0].AdministerAsync(HttpMethod.Put, path);
        await replicas[1].ExpectOfBackendsAsync(this, $"{node.Name} is drained", backends => backends.Any(IsDrained));

        // This returns once the second replica's own calls to the node have ended.
        await replicas[1].AdministerAsync(HttpMethod.Put, path);
        var calls = await CountCallsAsync(node);

        await replicas[1].AdministerAsync(HttpMethod.Delete, path);
        foreach (var replica in replicas)
        {
            await replica.ExpectOfBackendsAsync(this, "none is drained", backends => !backends.Any(IsDrained));
        }

        await RecoveredAsync(replicas);
        if (calls > 0)
        {
            throw new WrongAnswerException($"{node.Name} got {calls} calls while it was drained");
        }

        static bool IsDrained(JsonNode backend) =>
            ((string?)backend["reason"])?.Contains("drain", StringComparison.Ordinal) == true;
    }

    /// <summary>How many estimates, which only clients ask for, reach a node over a few blocks.</summary>
    private async Task<int> CountCallsAsync(Node node)
    {
        var calls = 0;
        var editAnswer = node.EditAnswer;
        node.EditAnswer += Count;
        await history.AdvanceAsync(steps: 8, Fleet.Nodes);
        node.EditAnswer = editAnswer;
        return calls;

        void Count(NodeCall call, JsonObject answer)
        {
            if (call.Method == "eth_estimateGas")
            {
                Interlocked.Increment(ref calls);
            }
        }
    }
}
