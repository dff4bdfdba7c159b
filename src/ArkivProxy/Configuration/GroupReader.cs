namespace ArkivProxy.Configuration;

/// <summary>Reads the groups and the mappings to them. <c>[consensus]</c> gives every group its defaults.</summary>
internal static class GroupReader
{
    public const string Main = "main";
    public const string Archive = "archive";

    public static (List<GroupConfig> Groups, List<Mapping> Mappings) Read(
        Section root,
        bool isShort,
        List<BackendConfig> backends,
        Dictionary<string, List<string>?> memberships
    )
    {
        var tables = root.Table("backend_groups").NamedTables().ToDictionary();
        var members = Members(tables, isShort, memberships);
        var mappings = Mappings(root, isShort, members, [.. memberships.Keys]);
        if (isShort)
        {
            // Unmapped methods go to main. If no backend names it, that is all of them but the op-nodes.
            var opNodes = members
                .Where(group => ServesOnlyOpNodeMethods(group.Key, mappings))
                .SelectMany(group => group.Value);
            members.TryAdd(
                Main,
                memberships.Keys.Except(opNodes).ToList() is { Count: > 0 } rest ? rest : [.. memberships.Keys]
            );
        }
        else if (backends.Count > 0 && (members.Count == 0 || mappings.Count == 0))
        {
            root.Error(
                members.Count == 0 ? "backend_groups" : "rpc_method_mappings",
                "is required with [backends.NAME]"
            );
        }

        var defaults = new Defaults(root, isShort);
        var empty = new Section([], "", 0, root.Report);
        return (
            [
                .. members.Select(group =>
                    ReadOne(group.Key, group.Value, tables.GetValueOrDefault(group.Key, empty), defaults, mappings)
                ),
            ],
            mappings
        );
    }

    private static OrderedDictionary<string, List<string>> Members(
        Dictionary<string, Section> tables,
        bool isShort,
        Dictionary<string, List<string>?> memberships
    )
    {
        var members = new OrderedDictionary<string, List<string>>();
        foreach (var (name, table) in tables)
        {
            members[name] = [.. table.Texts("backends")?.Distinct() ?? []];
            foreach (var unknown in members[name].Where(backend => !memberships.ContainsKey(backend)))
            {
                table.Error("backends", $"there is no backend \"{unknown}\"");
            }
        }

        var listed = members.Values.SelectMany(names => names).ToHashSet();
        foreach (var (backend, groups) in memberships)
        {
            foreach (var group in groups ?? (isShort && !listed.Contains(backend) ? [Main] : []))
            {
                members[group] = [.. members.GetValueOrDefault(group, []).Union([backend])];
            }
        }

        foreach (var (name, table) in tables.Where(group => members[group.Key].Count == 0))
        {
            table.Warn(
                "backends",
                isShort ? "no backend names this group, so it has them all" : "is empty, so calls to this group fail"
            );
            members[name] = isShort ? [.. memberships.Keys] : [];
        }

        return members;
    }

    private static List<Mapping> Mappings(
        Section root,
        bool isShort,
        OrderedDictionary<string, List<string>> members,
        List<string> allBackends
    )
    {
        var mappings = new OrderedDictionary<string, Mapping>();
        foreach (var (method, group, line) in root.Table("rpc_method_mappings").NamedTexts())
        {
            Add(method.Trim(), [group], line, mayBeImplied: isShort);
        }

        foreach (var table in root.Tables("method_mappings"))
        {
            var (method, groups) = (table.Text("method"), table.Texts("backend_groups"));
            if (method is null || groups is not { Count: > 0 })
            {
                table.Error(method is null ? "method" : "backend_groups", "is required");
                continue;
            }

            Add(method, [.. groups.Distinct()], table.Line, mayBeImplied: true);
        }

        return [.. mappings.Values];

        void Add(string method, List<string> groups, int line, bool mayBeImplied)
        {
            foreach (var group in groups.Where(group => !members.ContainsKey(group)))
            {
                if (mayBeImplied)
                {
                    root.Report.Warn(line, $"no backend names the group \"{group}\", so it has them all");
                    members[group] = allBackends;
                }
                else
                {
                    root.Report.Error(line, $"rpc_method_mappings.{method}: there is no group \"{group}\"");
                }
            }

            if (mappings.ContainsKey(method))
            {
                root.Report.Warn(line, $"{method} is mapped twice; this mapping is used");
            }

            mappings[method] = new(method, groups);
        }
    }

    private static bool ServesOnlyOpNodeMethods(string group, List<Mapping> mappings) =>
        group != Main
        && mappings.Where(mapping => mapping.Groups.Contains(group)).ToList() is { Count: > 0 } own
        && own.TrueForAll(mapping => mapping.Method.Split('_')[0] is "optimism" or "opp2p");

    private static GroupConfig ReadOne(
        string name,
        List<string> backends,
        Section group,
        Defaults defaults,
        List<Mapping> mappings
    )
    {
        var implied =
            !defaults.Enabled ? Strategy.Fallback
            : defaults.OpNodes || ServesOnlyOpNodeMethods(name, mappings) ? Strategy.ConsensusLayer
            : Strategy.Consensus;
        var strategy = ReadStrategy(group) ?? implied;
        var hasConsensus = strategy is Strategy.Consensus or Strategy.ConsensusLayer;
        if (group.Text("consensus_handler") == "noop" && hasConsensus)
        {
            group.Warn("consensus_handler", "\"noop\" never polls, so this group is served without consensus");
            (strategy, hasConsensus) = (Strategy.Fallback, false);
        }

        var fallbacks = group.Texts("fallbacks") ?? [];
        foreach (var stranger in fallbacks.Except(backends))
        {
            group.Error("fallbacks", $"\"{stranger}\" is not among the group's backends");
        }

        if (fallbacks.Count > 0 && !hasConsensus)
        {
            group.Ignored("fallbacks", "only consensus groups use it, as in proxyd");
        }

        var (range, consensusRange) = (group.Positive("max_block_range"), group.Positive("consensus_max_block_range"));
        return new()
        {
            Name = name,
            Backends = backends,
            Fallbacks = hasConsensus ? fallbacks : [],
            Strategy = strategy,
            Weighted = group.Flag("weighted_routing") ?? false,
            MulticallErrorCheck = group.Flag("multicall_rpc_error_check") ?? false,
            MaxBlockRange = range ?? consensusRange ?? defaults.MaxBlockRange,
            HeadWait = group.Duration("head_wait") ?? defaults.HeadWait,
            HedgeAfter = group.Duration("hedge_after") ?? defaults.HedgeAfter,
            MergeCalls = group.Flag("merge_calls") ?? defaults.MergeCalls,
            ChainId = group.Positive("chain_id") ?? defaults.ChainId,
            PollInterval = group.Duration("consensus_poller_interval") ?? defaults.PollInterval,
            BanPeriod = group.Duration("consensus_ban_period") ?? TimeSpan.FromMinutes(5),
            MaxUpdateThreshold = group.Duration("consensus_max_update_threshold") ?? TimeSpan.FromSeconds(30),
            MaxBlockLag = group.Positive("consensus_max_block_lag") ?? defaults.MaxBlockLag,
            MinPeerCount = group.Positive("consensus_min_peer_count") ?? (hasConsensus ? defaults.MinPeerCount : 0),
            MaxLatency = defaults.MaxLatency,
            DegradedLatency = defaults.DegradedLatency,
            MaxErrorRate = defaults.MaxErrorRate,
            OpNode = new(
                group.Positive("consensus_cl_sync_threshold") ?? 10,
                group.Duration("consensus_cl_head_l1_max_age") ?? TimeSpan.FromMinutes(5),
                group.Count("consensus_cl_output_root_ban_threshold") ?? 3
            ),
            Ha = RedisReader.Ha(group, defaults.Consensus, defaults.Redis, hasConsensus),
        };
    }

    private static Strategy? ReadStrategy(Section group)
    {
        var (name, oldForm) = (group.Text("routing_strategy"), group.Flag("consensus_aware") == true);
        Strategy? strategy = name switch
        {
            "fallback" => Strategy.Fallback,
            "multicall" => Strategy.Multicall,
            "consensus_aware" => Strategy.Consensus,
            "consensus_aware_consensus_layer" => Strategy.ConsensusLayer,
            _ => null,
        };
        if (name is not null && (oldForm || strategy is null))
        {
            group.Error(
                "routing_strategy",
                oldForm
                    ? "cannot be set together with consensus_aware; remove that key"
                    : "expected fallback, multicall, consensus_aware or consensus_aware_consensus_layer"
            );
        }

        return oldForm ? Strategy.Consensus : strategy;
    }

    private sealed class Defaults
    {
        public Defaults(Section root, bool isShort)
        {
            var (consensus, backend) = (root.Table("consensus"), root.Table("backend"));
            (Consensus, Redis) = (consensus, root.Table("redis"));
            Enabled = consensus.Flag("enabled") ?? root.Has("consensus");
            var method = consensus.Text("consensus_method");
            OpNodes = method == "optimism_syncStatus";
            if (!OpNodes && method is not (null or "eth_getBlockByNumber"))
            {
                consensus.Error("consensus_method", "expected \"eth_getBlockByNumber\" or \"optimism_syncStatus\"");
            }

            var (latency, errorRate) = (
                backend.Duration("max_latency_threshold"),
                backend.Real("max_error_rate_threshold")
            );
            MaxLatency = consensus.Duration("max_latency") ?? latency ?? TimeSpan.FromSeconds(Enabled ? 0.5 : 10);
            MaxErrorRate = consensus.Real("max_error_rate") ?? errorRate ?? (Enabled ? 0.01 : 0.5);
            DegradedLatency = backend.Duration("max_degraded_latency_threshold") ?? TimeSpan.FromSeconds(5);
            MaxBlockLag = consensus.Integer("max_block_lag") ?? (Enabled ? 1 : 8);
            MinPeerCount = consensus.Integer("min_peer_count") ?? (Enabled || isShort ? 0 : 3);
            PollInterval = consensus.Duration("poll_interval") ?? TimeSpan.FromSeconds(1);
            HeadWait = consensus.Duration("head_wait") ?? TimeSpan.FromMilliseconds(500);
            HedgeAfter = consensus.Duration("hedge_after");
            MergeCalls = consensus.Flag("merge_calls") ?? false;
            ChainId = consensus.Positive("chain_id");
            MaxBlockRange = consensus.Positive("max_block_range");
        }

        public Section Consensus { get; }
        public Section Redis { get; }
        public bool Enabled { get; }
        public bool OpNodes { get; }
        public TimeSpan MaxLatency { get; }
        public double MaxErrorRate { get; }
        public TimeSpan DegradedLatency { get; }
        public long MaxBlockLag { get; }
        public long MinPeerCount { get; }
        public TimeSpan PollInterval { get; }
        public TimeSpan HeadWait { get; }
        public TimeSpan? HedgeAfter { get; }
        public bool MergeCalls { get; }
        public long? ChainId { get; }
        public long? MaxBlockRange { get; }
    }
}
