namespace ArkivProxy.Configuration;

/// <summary>What every group of a chain has unless its own table says otherwise. Most of it is from <c>[consensus]</c>.</summary>
internal sealed class GroupDefaults
{
    private const long DefaultMaxHeldLogBytes = 128 << 20;
    private const long DefaultMaxRebuiltBlocks = 2000;
    private const string OpNodeMethod = "optimism_syncStatus";
    private const string ExecutionMethod = "eth_getBlockByNumber";

    /// <param name="backend">proxyd's <c>[backend]</c>, which holds its thresholds of health.</param>
    public GroupDefaults(Section chain, Section backend, Section redis, bool isShort)
    {
        var consensus = chain.Table("consensus");
        Consensus = consensus;
        Redis = redis;
        HasConsensus = consensus.Flag("enabled") ?? chain.Has("consensus");
        PollsOpNodes = ReadMethod(consensus) == OpNodeMethod;

        // With [consensus] the thresholds are strict. Without it they are proxyd's.
        var latency = backend.Duration("max_latency_threshold");
        var errorRate = backend.Real("max_error_rate_threshold");
        MaxLatency = consensus.Duration("max_latency") ?? latency ?? TimeSpan.FromSeconds(HasConsensus ? 0.5 : 10);
        MaxErrorRate = consensus.Real("max_error_rate") ?? errorRate ?? (HasConsensus ? 0.01 : 0.5);
        MaxBlockLag = consensus.Integer("max_block_lag") ?? (HasConsensus ? 1 : 8);
        MinPeerCount = consensus.Integer("min_peer_count") ?? (HasConsensus || isShort ? 0 : 3);

        DegradedLatency = backend.Duration("max_degraded_latency_threshold") ?? TimeSpan.FromSeconds(5);
        PollInterval = consensus.Duration("poll_interval") ?? TimeSpan.FromSeconds(1);
        HeadWait = consensus.Duration("head_wait") ?? TimeSpan.FromMilliseconds(500);
        HedgeAfter = consensus.Duration("hedge_after");
        MergeCalls = consensus.IsTrue("merge_calls");
        CheckLogs = consensus.Flag("check_logs") ?? true;
        MaxHeldLogBytes = consensus.Positive("max_held_log_bytes") ?? DefaultMaxHeldLogBytes;
        MaxRebuiltBlocks = consensus.Integer("max_rebuilt_blocks") ?? DefaultMaxRebuiltBlocks;
        Preconfirmations = consensus.IsTrue("preconfirmations");
        ChainId = consensus.Positive("chain_id");
        MaxBlockRange = consensus.Positive("max_block_range");
    }

    public Section Consensus { get; }

    public Section Redis { get; }

    public bool HasConsensus { get; }

    public bool PollsOpNodes { get; }

    public TimeSpan MaxLatency { get; }

    public double MaxErrorRate { get; }

    public long MaxBlockLag { get; }

    public long MinPeerCount { get; }

    public TimeSpan DegradedLatency { get; }

    public TimeSpan PollInterval { get; }

    public TimeSpan HeadWait { get; }

    public TimeSpan? HedgeAfter { get; }

    public bool MergeCalls { get; }

    public bool CheckLogs { get; }

    public long MaxHeldLogBytes { get; }

    public long MaxRebuiltBlocks { get; }

    public bool Preconfirmations { get; }

    public long? ChainId { get; }

    public long? MaxBlockRange { get; }

    private static string ReadMethod(Section consensus)
    {
        var method = consensus.Text("consensus_method") ?? ExecutionMethod;
        if (method is not (ExecutionMethod or OpNodeMethod))
        {
            consensus.Error("consensus_method", $"expected \"{ExecutionMethod}\" or \"{OpNodeMethod}\"");
        }

        return method;
    }
}
