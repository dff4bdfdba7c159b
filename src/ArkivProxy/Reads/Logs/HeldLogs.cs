using System.Collections.Concurrent;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// The checked logs of one group's recent blocks, from which log queries, filters and subscriptions are all answered.
/// A block is fetched when first wanted, and once. Blocks go by hash, so a reorg makes none of them wrong. Reading a
/// held block takes no lock.
/// </summary>
internal sealed class HeldLogs
{
    /// <summary>How many blocks below the head log queries are answered from here, if their logs fit.</summary>
    private const int MaxDepth = 128;

    /// <summary>These are the blocks that nodes are late with, so they are checked even if they do not fit.</summary>
    private const int MinDepth = 16;

    /// <summary>The size of the next blocks is guessed from about this many of the last.</summary>
    private const int AveragedBlocks = 16;

    /// <summary>About how much one query has fetched at a time.</summary>
    private const long FetchedBytesAtOnce = 8 << 20;

    private const int MinBlocksAtOnce = 8;
    private const int MaxBlocksAtOnce = 32;

    /// <summary>What a block costs beside its logs: its entry, its bloom and its task.</summary>
    private const int BlockOverhead = 1024;

    private static readonly TimeSpan SweepPeriod = TimeSpan.FromSeconds(5);
    private static readonly TimeSpan IdleTime = TimeSpan.FromMinutes(1);

    /// <summary>Nodes that have refused or failed one call for a run of blocks are likely to do so again.</summary>
    private static readonly TimeSpan PauseAfterFailedRun = TimeSpan.FromMinutes(10);

    private readonly Group _group;
    private readonly Func<CallServices> _callServices;
    private readonly ProcessServices _services;
    private readonly ConcurrentDictionary<Hash32, HeldBlock> _blocks = new();

    /// <summary>Guards the sizes, and the start of a fetch.</summary>
    private readonly Lock _lock = new();
    private long _bytes;
    private long _averageBlockBytes;
    private bool _wasCheckingLogs;
    private volatile bool _isWanted;
    private TimeSpan _wantedAt;
    private TimeSpan? _bloomFaultAt;
    private TimeSpan _noRunsUntil;

    public HeldLogs(Group group, Func<CallServices> callServices, ProcessServices services)
    {
        _group = group;
        _callServices = callServices;
        _services = services;
        _wasCheckingLogs = group.Config.CheckLogs;
        Headers = new BlockHeaders(callServices);
        TopicRule = new TopicRule(group, callServices);
        services.Every(SweepPeriod, "held logs", Sweep, group.Removed);
    }

    public BlockHeaders Headers { get; }

    public TopicRule TopicRule { get; }

    public RebuildSlots RebuildSlots { get; } = new();

    public long Bytes => Volatile.Read(ref _bytes);

    /// <summary>How many blocks one query may have on their way, going by the size of the last ones.</summary>
    public int BlocksFetchedAtOnce
    {
        get
        {
            var blockBytes = Math.Max(Volatile.Read(ref _averageBlockBytes), 1);
            return (int)Math.Clamp(FetchedBytesAtOnce / blockBytes, MinBlocksAtOnce, MaxBlocksAtOnce);
        }
    }

    private string FaultSubject => $"logs of group {_group.Name}";

    /// <summary>
    /// The oldest block that log queries are answered for from here. It leaves out the blocks that would not fit, as
    /// fetching those whole for each query would cost more than a node's own search.
    /// </summary>
    public long FirstHeldBlock(ChainView chain)
    {
        var fitting = _group.Config.MaxHeldLogBytes / Math.Max(Volatile.Read(ref _averageBlockBytes), 1);

        // Some room is left, as blocks vary in size and the lost ones of a reorg are kept too.
        var depth = Math.Clamp(fitting - fitting / 8, MinDepth, MaxDepth);
        return Math.Max(ShortAnswers.FirstRecentBlock(chain), chain.Head - depth + 1);
    }

    /// <summary>Puts off dropping everything for lack of use.</summary>
    public void KeepHolding()
    {
        // Written only when it changes, so that cores do not fight over its cache line.
        if (!_isWanted)
        {
            _isWanted = true;
        }
    }

    /// <summary>A block's logs, if they need no node. A block that cannot have any that are wanted counts as having none.</summary>
    public BlockLogs? Peek(Hash32 hash, LogCriteria? wanted)
    {
        KeepHolding();
        if (_wasCheckingLogs != _group.Config.CheckLogs)
        {
            Sweep();
        }

        if (!_blocks.TryGetValue(hash, out var held))
        {
            return null;
        }

        return RulesOut(held.Bloom, wanted) ? BlockLogs.None : held.Logs;
    }

    /// <summary>As <see cref="Peek"/>, but fetches what is not held.</summary>
    /// <param name="source">The group that is asked.</param>
    /// <param name="needsBloom">Refuses a block whose header has no bloom, as nothing can be checked against that.</param>
    /// <param name="run">A fetch of this block with its neighbours. It needs the bloom.</param>
    public async Task<Fetched<BlockLogs>> FindAsync(
        BlockRef block,
        Group source,
        LogCriteria? wanted,
        bool needsBloom = false,
        RunFetch? run = null
    )
    {
        if (Peek(block.Hash, wanted) is { } known)
        {
            return known;
        }

        var fetched = await Headers.FindAsync(block, source);
        if (fetched.Value is not { } header)
        {
            return fetched.FailureAs<BlockLogs>();
        }

        var bloom = LogsBloom.Of(header.Block);
        if (bloom is null && needsBloom)
        {
            return new Fetched<BlockLogs>(Value: null, FetchOutcome.Refused, Failover.NobodyCan);
        }

        return await HoldAsync(header, bloom, wanted, () =>
            new BlockFetcher(_callServices(), source, block).LogsAsync(header, run)
        );
    }

    /// <summary>Whether a block's logs would have to be fetched for these criteria. It may fetch the block's header.</summary>
    public async Task<bool> MayMatchAsync(BlockRef block, Group source, LogCriteria wanted)
    {
        var header = (await Headers.FindAsync(block, source)).Value;
        return header is not null && !RulesOut(LogsBloom.Of(header.Block), wanted);
    }

    /// <summary>The logs of a block that fit the criteria, as the group's nodes would choose them.</summary>
    public async ValueTask<List<Json>> MatchAsync(BlockLogs logs, LogCriteria criteria)
    {
        var matches = new List<Json>();
        logs.Match(criteria, await TopicRule.ForAsync(criteria, logs), matches);
        return matches;
    }

    /// <summary>Null while such fetches are paused.</summary>
    public RunFetch? PrepareRun(Group source, long from, long to)
    {
        var clock = _services.Clock;
        if (clock.Now < _noRunsUntil)
        {
            return null;
        }

        return new RunFetch(_callServices(), source, from, to, () => _noRunsUntil = clock.Now + PauseAfterFailedRun);
    }

    /// <summary>Forgets the logs of every block, so that they are fetched again when they are next asked for.</summary>
    public void Clear()
    {
        lock (_lock)
        {
            _blocks.Clear();
            _bytes = 0;
        }
    }

    private bool RulesOut(LogsBloom? bloom, LogCriteria? wanted)
    {
        if (bloom is null || !_group.Config.CheckLogs)
        {
            return false;
        }

        return wanted is null ? bloom.IsEmpty : !wanted.MayMatch(bloom);
    }

    private Task<Fetched<BlockLogs>> HoldAsync(
        Header header,
        LogsBloom? bloom,
        LogCriteria? wanted,
        Func<Task<Fetched<BlockLogs>>> fetch
    )
    {
        var isRuledOut = RulesOut(bloom, wanted);
        lock (_lock)
        {
            if (!_blocks.TryGetValue(header.Ref.Hash, out var held))
            {
                held = new HeldBlock(header.Ref, bloom);
                _blocks[header.Ref.Hash] = held;
                _bytes += held.Bytes;
            }

            if (isRuledOut)
            {
                EvictWhatDoesNotFit();
                return Task.FromResult<Fetched<BlockLogs>>(BlockLogs.None);
            }

            held.Fetch ??= Task.Run(() => FetchAsync(held, fetch));
            return held.Fetch;
        }
    }

    private async Task<Fetched<BlockLogs>> FetchAsync(HeldBlock held, Func<Task<Fetched<BlockLogs>>> fetch)
    {
        Fetched<BlockLogs> fetched = default;
        try
        {
            fetched = await fetch();
        }
        finally
        {
            Settle(held, fetched.Value);
        }

        if (fetched.Error == BlockFetcher.BloomClaimsMore)
        {
            _bloomFaultAt = _services.Clock.Now;
            _services.Faults.Raise(
                FaultSubject,
                "a block's logsBloom shows logs that its receipts do not have; if that is so on this chain, set check_logs = false"
            );
        }

        return fetched;
    }

    /// <param name="logs">Null if the fetch failed, so that the next caller tries again.</param>
    private void Settle(HeldBlock held, BlockLogs? logs)
    {
        lock (_lock)
        {
            if (logs is null)
            {
                held.Fetch = null;
                return;
            }

            var isFirst = _averageBlockBytes == 0;
            _averageBlockBytes += (logs.Bytes + BlockOverhead - _averageBlockBytes) / (isFirst ? 1 : AveragedBlocks);
            held.Logs = logs;
            if (_blocks.GetValueOrDefault(held.Block.Hash) == held)
            {
                _bytes += logs.Bytes;
                EvictWhatDoesNotFit();
            }
        }
    }

    /// <summary>The oldest blocks go first. One that is being fetched stays, so that its callers go on sharing that fetch.</summary>
    private void EvictWhatDoesNotFit()
    {
        var maxBytes = _group.Config.MaxHeldLogBytes;
        if (_bytes <= maxBytes)
        {
            return;
        }

        var evictable = _blocks.Values.Where(held => held.Fetch is null || held.Logs is not null);
        foreach (var held in evictable.OrderBy(held => held.Block.Number).TakeWhile(_ => _bytes > maxBytes))
        {
            Evict(held);
        }
    }

    private void Evict(HeldBlock held)
    {
        _blocks.TryRemove(held.Block.Hash, out _);
        _bytes -= held.Bytes;
    }

    /// <summary>Drops the blocks that the chain has left behind, and all of them once nobody asks for logs.</summary>
    private void Sweep()
    {
        var now = _services.Clock.Now;
        var head = (_group.Chain ?? _group.StreamView?.Chain)?.Head;
        lock (_lock)
        {
            if (_isWanted)
            {
                _isWanted = false;
                _wantedAt = now;
            }

            // Logs that were taken unchecked must not outlive a reload that turns the check on.
            var dropsAll = now - _wantedAt > IdleTime || _wasCheckingLogs != _group.Config.CheckLogs;
            foreach (var held in _blocks.Values)
            {
                if (dropsAll || head is null || Math.Abs(head.Value - held.Block.Number) >= Branch.Window)
                {
                    Evict(held);
                }
            }

            _wasCheckingLogs = _group.Config.CheckLogs;
            EvictWhatDoesNotFit();
        }

        if (now - _bloomFaultAt > IdleTime || !_group.Config.CheckLogs)
        {
            _services.Faults.Clear(FaultSubject);
        }
    }

    private sealed class HeldBlock(BlockRef block, LogsBloom? bloom)
    {
        public BlockRef Block => block;

        public LogsBloom? Bloom => bloom;

        /// <summary>Null until someone wants logs that its bloom does not rule out.</summary>
        public Task<Fetched<BlockLogs>>? Fetch { get; set; }

        public BlockLogs? Logs { get; set; }

        public long Bytes => BlockOverhead + (Logs?.Bytes ?? 0);
    }
}
