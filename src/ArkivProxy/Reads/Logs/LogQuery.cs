using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// The logs of a range of the head's chain. Its recent blocks are answered from the held logs, which have been checked
/// against their headers; the older ones are left to a <see cref="RangeFetch"/>.
/// </summary>
internal sealed class LogQuery : Query
{
    /// <summary>Each address and topic is hashed for the blooms, which for a longer filter would hold up a socket thread.</summary>
    public const int MaxFilterBytesInline = 4 << 10;

    private const int MaxHashesToFetchAtCost = 8;

    private readonly HeldLogs _held;
    private readonly LogRange _range;
    private readonly long _from;

    public LogQuery(Call call, Group group, ChainView chain, HeldLogs held, LogRange range, long from, long to)
        : base(call, group, chain, range.Between(from, to).Into(call))
    {
        _held = held;
        _range = range;
        _from = from;
        PinTo(to);
        CacheLifetime = CacheLifetime.WhileCanonical;
    }

    public override ValueTask<Reply> FetchAsync()
    {
        if (!Group.Config.CheckLogs)
        {
            return AskNodesAsync(Block);
        }

        var firstRecent = Math.Max(_from, _held.FirstHeldBlock(Chain!));

        // The polls of a metered node pass over blocks, whose hashes would have to be fetched one after another.
        var unknownHashes = Chain!.Branch.Floor - firstRecent;
        if (firstRecent <= Block && unknownHashes > MaxHashesToFetchAtCost && Group.Consensus?.HasMeteredNode == true)
        {
            // A node may be late with the logs of a block that is not checked, so the answer is not stored.
            firstRecent = Chain.Branch.Floor;
            CacheLifetime = CacheLifetime.None;
        }

        var isChecked = Chain.KnowsHashes && firstRecent <= Block;
        return isChecked ? FetchWithRecentAsync(firstRecent) : AskNodesAsync(Block);
    }

    private async ValueTask<Reply> FetchWithRecentAsync(long firstRecent)
    {
        if (_range.Filter.Bytes.Length > MaxFilterBytesInline)
        {
            await Offload.ToThreadPool();
        }

        // Nodes differ on which criteria they refuse, and in what words, so those that go-ethereum would refuse go to one.
        // So does a signed call that would not reach one anyway.
        var isReadable = LogCriteria.Read(_range, out var criteria) is null;
        var needsSignatureJudged = IsSigned && _from >= firstRecent;
        if (!isReadable || LogCriteria.RefuseSize(_range.Filter) is not null || needsSignatureJudged)
        {
            var verdictOfNode = await AskNodesUncheckedAsync();
            if (verdictOfNode.IsError || !isReadable)
            {
                return verdictOfNode;
            }
        }

        // The older part is likelier to be refused, and cheaper, so it goes first.
        var older = _from < firstRecent ? await AskNodesAsync(firstRecent - 1) : null;
        if (older is { IsError: true })
        {
            return older;
        }

        var recent = new RecentLogsRead(this, _held, criteria);
        var blocks = await BlocksFromAsync(firstRecent);
        var outcome = blocks.Value is null ? blocks.FailureAs<BlockLogs>() : await recent.FetchAsync(blocks.Value);
        if (outcome is not { } failure)
        {
            return await recent.AnswerAsync(older);
        }

        if (HasLostItsBlock)
        {
            return Failover.ChainMoved;
        }

        // Nodes that give no whole block in any way may still search a range. Nothing contradicts their answer.
        if (failure.Outcome == FetchOutcome.Refused)
        {
            return await AskNodesUncheckedAsync();
        }

        return failure.Error! with
        {
            IsDeclined = true,
        };
    }

    /// <summary>The blocks from this one to the range's end. Those below the chain view's hashes are found by their children.</summary>
    private async ValueTask<Fetched<BlockRef[]>> BlocksFromAsync(long first)
    {
        var blocks = new BlockRef[Block - first + 1];
        BlockRef child = default;
        for (var number = Math.Max(Block, Chain!.Branch.Floor); number >= first; number--)
        {
            if (Chain.HashAt(number) is not { } hash)
            {
                var fetched = await _held.Headers.FindAsync(child, Group);
                if (fetched.Value is null)
                {
                    return fetched.FailureAs<BlockRef[]>();
                }

                // Hardhat's filler blocks name no parent.
                hash = fetched.Value.Parent;
                if (hash == default)
                {
                    return new Fetched<BlockRef[]>(Value: null, FetchOutcome.Refused, Failover.NobodyCan);
                }
            }

            child = new BlockRef(number, hash);
            if (number <= Block)
            {
                blocks[number - first] = child;
            }
        }

        return blocks;
    }

    private ValueTask<Reply> AskNodesAsync(long to) => new RangeFetch(this, _held, _range).RunAsync(_from, to);

    private ValueTask<Reply> AskNodesUncheckedAsync()
    {
        CacheLifetime = CacheLifetime.None;
        return AskNodesAsync(Block);
    }
}
