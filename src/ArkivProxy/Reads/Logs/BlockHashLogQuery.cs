using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// The logs of one block that the client names by hash. A recent or lost block is answered from the held logs. For an
/// older one, a node's answer is believed if it has a log, which shows that the node keeps the block.
/// </summary>
internal sealed class BlockHashLogQuery(Call call, Group group, ChainView? chain, HeldLogs held, LogRange range)
    : HashQuery(call, group, chain, range.BlockHash!.Value, range.Into(call))
{
    protected override async ValueTask<Reply> FetchLocatedAsync()
    {
        if (Chain is not { KnowsHashes: true } || !Group.Config.CheckLogs)
        {
            return await base.FetchLocatedAsync();
        }

        if (Locate() is not { } block)
        {
            return await AskNodesUncheckedAsync();
        }

        if (range.Filter.Bytes.Length > LogQuery.MaxFilterBytesInline)
        {
            await Offload.ToThreadPool();
        }

        if (LogCriteria.Read(range, out var criteria) is not null)
        {
            return await AskNodesUncheckedAsync();
        }

        var isOld = block.Number < held.FirstHeldBlock(Chain);
        var needsNodesConsent = IsSigned || LogCriteria.RefuseSize(range.Filter) is not null;
        if (!isOld && !needsNodesConsent)
        {
            return await ReadWholeBlockAsync(block, criteria, answerOfNode: null);
        }

        var reply = await base.FetchLocatedAsync();
        var isRefused = reply.IsError && (needsNodesConsent || !LogRebuild.MayHelp(this, block.Number, reply));
        var isBelieved = isOld && !reply.Success[0].IsAbsent;
        return isRefused || isBelieved ? reply : await ReadWholeBlockAsync(block, criteria, reply);
    }

    /// <summary>Null unless the block is, or once was, on the head's chain at a known height.</summary>
    private BlockRef? Locate()
    {
        var hash = range.BlockHash!.Value;
        if (Block != NoBlock)
        {
            return new BlockRef(Block, hash);
        }

        return Chain!.IsOrphan(hash) ? Call.Exchange.Services.RecentBlocks.Find(hash)?.Ref : null;
    }

    private async ValueTask<Reply> ReadWholeBlockAsync(BlockRef block, LogCriteria criteria, Reply? answerOfNode)
    {
        var read = new RecentLogsRead(this, held, criteria);
        if (await read.FetchAsync([block]) is not { } failure)
        {
            return await read.AnswerAsync();
        }

        if (HasLostItsBlock)
        {
            return Failover.ChainMoved;
        }

        if (failure.Outcome != FetchOutcome.Refused)
        {
            return failure.Error! with { IsDeclined = true };
        }

        CacheLifetime = CacheLifetime.None;
        return answerOfNode ?? await base.FetchLocatedAsync();
    }

    private ValueTask<Reply> AskNodesUncheckedAsync()
    {
        CacheLifetime = CacheLifetime.None;
        return base.FetchLocatedAsync();
    }
}
