namespace ArkivProxy.Soak;

/// <summary>
/// An OP Stack chain. Its main group has a node whose logs come late, a node that prunes old receipts as the chain
/// grows, and a provider's balancer. Its backup group has one node.
/// </summary>
internal sealed class RollupChain(History history, Provider provider) : SoakChain("rollup", history)
{
    private const string BackupGroup = "backup";
    private const int KeptReceipts = 200;
    private const int EpisodesPerTakeover = 10;

    /// <summary>Steps of the chain that last well beyond <c>consensus_max_update_threshold</c>.</summary>
    private const int TakeoverSteps = 30;

    public override bool IsHeadOnly => false;

    private Node Late => Fleet[0];

    private Node Pruning => Fleet[1];

    private Node Backup => Fleet[3];

    public static async Task<RollupChain> StartAsync(int seed)
    {
        var fleet = await StartFleetAsync(4);
        var provider = await Provider.StartAsync(fleet[2], lag: BlockTime / 2, seed);
        var history = new History(fleet, seed, BlockTime)
        {
            Troubles = Enum.GetValues<Trouble>(),
            Victims = [fleet[0], fleet[1]],
        };
        var chain = new RollupChain(history, provider);
        chain.Late.DelayLogs(BlockTime / 2);
        chain.Pruning.TellCapabilities();
        chain.Prune();
        return chain;
    }

    public override IEnumerable<string> Config(int version) =>
        [
            .. base.Config(version),
            Backends(
                $"{PushingBackend(Late)}, weight = {1 + version % 3}",
                $"{PushingBackend(Pruning)}, weight = 1",
                $"{Backend("provider", provider.Url)}, weight = 1",
                $"{PushingBackend(Backup)}, groups = ['{BackupGroup}']"
            ),
            $"method_mappings = [{{ method = 'eth_*', backend_groups = ['{MainGroup}', '{BackupGroup}'] }}]",
            $"backend_groups.{MainGroup}.weighted_routing = true",
            $"backend_groups.{MainGroup}.consensus_max_update_threshold = '3s'",
        ];

    public override Task EpisodeAsync(int episode, IReadOnlyList<Replica> replicas)
    {
        Prune();
        if (episode % EpisodesPerTakeover != 2)
        {
            return base.EpisodeAsync(episode, replicas);
        }

        return TakeOverAsync(replicas, pausesPrimaries: episode / EpisodesPerTakeover % 2 == 1);
    }

    public override async ValueTask DisposeAsync()
    {
        await provider.DisposeAsync();
        await base.DisposeAsync();
    }

    private void Prune() => Pruning.OldestReceipts = Fleet.Tip.Number - KeptReceipts;

    /// <summary>The main group gets no more blocks, and the replicas must follow the backup until it has caught up.</summary>
    /// <param name="pausesPrimaries">The main group's nodes do not even answer.</param>
    private async Task TakeOverAsync(IReadOnlyList<Replica> replicas, bool pausesPrimaries)
    {
        History.BeginEpisode(pausesPrimaries ? "PrimariesPaused" : "PrimariesStopped");
        List<Node> paused = pausesPrimaries ? [Late, Pruning, .. provider.Nodes] : [];
        paused.ForEach(node => node.Freeze());
        try
        {
            // A backup leads only while it extends the head.
            await History.AdvanceAsync(TakeoverSteps, [Backup], mayReorg: false);
            foreach (var replica in replicas)
            {
                await replica.ClientOf(this).ReachesAsync(Fleet.Tip);
            }
        }
        finally
        {
            paused.ForEach(node => node.Thaw());
            await History.AdvanceAsync(steps: 2, Fleet.Nodes, mayReorg: false);
        }

        await RecoveredAsync(replicas);
    }
}
