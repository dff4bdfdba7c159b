namespace ArkivProxy.Configuration;

/// <summary>Reads each group's own keys, over the chain's <see cref="GroupDefaults"/>.</summary>
internal static class GroupReader
{
    public const string Main = "main";
    public const string Archive = "archive";

    public static List<GroupConfig> Read(GroupLayout layout, GroupDefaults defaults) =>
        [.. layout.Members.Keys.Select(name => ReadGroup(name, layout, defaults))];

    private static GroupConfig ReadGroup(string name, GroupLayout layout, GroupDefaults defaults)
    {
        var group = layout.TableOf(name);
        var backends = layout.Members[name];
        var strategy = WrittenStrategy(group) ?? DefaultStrategy(name, layout, defaults);
        var hasConsensus = strategy is Strategy.Consensus or Strategy.ConsensusLayer;
        if (group.Text("consensus_handler") == "noop" && hasConsensus)
        {
            group.Warn("consensus_handler", "\"noop\" never polls, so this group is served without consensus");
            strategy = Strategy.Fallback;
            hasConsensus = false;
        }

        return new GroupConfig
        {
            Name = name,
            Backends = backends,
            Fallbacks = Fallbacks(group, backends, hasConsensus),
            Strategy = strategy,
            Weighted = group.IsTrue("weighted_routing"),
            MulticallErrorCheck = group.IsTrue("multicall_rpc_error_check"),
            MaxBlockRange = MaxBlockRange(group) ?? defaults.MaxBlockRange,
            HeadWait = group.Duration("head_wait") ?? defaults.HeadWait,
            HedgeAfter = group.Duration("hedge_after") ?? defaults.HedgeAfter,
            MergeCalls = group.Flag("merge_calls") ?? defaults.MergeCalls,
            CheckLogs = group.Flag("check_logs") ?? defaults.CheckLogs,
            MaxHeldLogBytes = group.Positive("max_held_log_bytes") ?? defaults.MaxHeldLogBytes,
            MaxRebuiltBlocks = group.Integer("max_rebuilt_blocks") ?? defaults.MaxRebuiltBlocks,
            Preconfirmations = group.Flag("preconfirmations") ?? defaults.Preconfirmations,
            ChainId = group.Positive("chain_id") ?? defaults.ChainId,
            PollInterval = group.Duration("consensus_poller_interval") ?? defaults.PollInterval,
            BanPeriod = group.Duration("consensus_ban_period") ?? TimeSpan.FromMinutes(5),
            MaxUpdateThreshold = group.Duration("consensus_max_update_threshold") ?? TimeSpan.FromSeconds(30),
            MaxBlockLag = group.Positive("consensus_max_block_lag") ?? defaults.MaxBlockLag,
            MinPeerCount = group.Positive("consensus_min_peer_count") ?? (hasConsensus ? defaults.MinPeerCount : 0),
            MaxLatency = defaults.MaxLatency,
            DegradedLatency = defaults.DegradedLatency,
            MaxErrorRate = defaults.MaxErrorRate,
            OpNode = OpNode(group),
            Ha = RedisReader.Ha(group, defaults.Consensus, defaults.Redis, hasConsensus),
        };
    }

    private static Strategy DefaultStrategy(string name, GroupLayout layout, GroupDefaults defaults)
    {
        if (!defaults.HasConsensus)
        {
            return Strategy.Fallback;
        }

        var hasOpNodes = defaults.PollsOpNodes || layout.ServesOnlyOpNodeMethods(name);
        return hasOpNodes ? Strategy.ConsensusLayer : Strategy.Consensus;
    }

    private static Strategy? WrittenStrategy(Section group)
    {
        var name = group.Text("routing_strategy");

        // This is proxyd's older way to say it.
        if (group.IsTrue("consensus_aware"))
        {
            if (name is not null)
            {
                group.Error("routing_strategy", "cannot be set together with consensus_aware; remove that key");
            }

            return Strategy.Consensus;
        }

        Strategy? strategy = name switch
        {
            "fallback" => Strategy.Fallback,
            "multicall" => Strategy.Multicall,
            "consensus_aware" => Strategy.Consensus,
            "consensus_aware_consensus_layer" => Strategy.ConsensusLayer,
            _ => null,
        };
        if (name is not null && strategy is null)
        {
            group.Error(
                "routing_strategy",
                "expected fallback, multicall, consensus_aware or consensus_aware_consensus_layer"
            );
        }

        return strategy;
    }

    private static List<string> Fallbacks(Section group, List<string> backends, bool hasConsensus)
    {
        var fallbacks = group.Texts("fallbacks") ?? [];
        foreach (var unknown in fallbacks.Except(backends))
        {
            group.Error("fallbacks", $"\"{Redaction.Name(unknown)}\" is not among the group's backends");
        }

        if (fallbacks.Count > 0 && !hasConsensus)
        {
            group.Ignored("fallbacks", "only consensus groups use it, as in proxyd");
            return [];
        }

        return fallbacks;
    }

    private static long? MaxBlockRange(Section group)
    {
        var range = group.Positive("max_block_range");
        var consensusRange = group.Positive("consensus_max_block_range");
        return range ?? consensusRange;
    }

    private static OpNodeConfig OpNode(Section group) =>
        new OpNodeConfig
        {
            SyncThreshold = group.Positive("consensus_cl_sync_threshold") ?? 10,
            HeadL1MaxAge = group.Duration("consensus_cl_head_l1_max_age") ?? TimeSpan.FromMinutes(5),
            OutputRootBanThreshold = group.Count("consensus_cl_output_root_ban_threshold") ?? 3,
        };
}
