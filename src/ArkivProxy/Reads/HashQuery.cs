using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Reads.Logs;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>
/// A read at a block that the client names by hash. It is served only if that block is, or once was, on the head's chain.
/// </summary>
internal class HashQuery : Query
{
    /// <summary>How many nodes are asked for a hash that none knows. It bounds what a made-up hash costs a large fleet.</summary>
    private const int MaxNulls = 8;

    private readonly Hash32 _hash;
    private readonly bool _requireCanonical;
    private bool _isOrphan;
    private int _nulls;

    public HashQuery(
        Call call,
        Group group,
        ChainView? chain,
        Hash32 hash,
        byte[]? body = null,
        bool requireCanonical = false
    )
        : base(call, group, chain, body)
    {
        _hash = hash;
        _requireCanonical = requireCanonical;
        CacheLifetime = requireCanonical ? CacheLifetime.WhileCanonical : CacheLifetime.Fixed;
    }

    public override bool MayBeFixed => !_requireCanonical;

    /// <summary>A backend may be a balancer, whose next node has the block.</summary>
    public override bool RetriesUntilHeadWait => true;

    /// <summary>Without a chain view that has hashes, there is nothing to check an answer against.</summary>
    private bool IsChecked => Chain is { KnowsHashes: true };

    /// <summary>The answer is the block itself, and only it will tell whether the block is on the head's chain.</summary>
    private bool IsLocatedByAnswer => IsChecked && Block == NoBlock && Call.Method.Shape == AnswerShape.Block;

    public override async ValueTask<Reply> FetchAsync()
    {
        if (!IsChecked)
        {
            return await FetchLocatedAsync();
        }

        if (Chain!.Branch.NumberOf(_hash) is { } number)
        {
            PinTo(number);
        }
        else if (Chain.IsOrphan(_hash))
        {
            return await FetchOrphanAsync();
        }
        else if (Call.Method.Shape != AnswerShape.Block)
        {
            if (await LocateBlockAsync(_hash, Call.Method.WithoutBlock(_hash)) is { } withoutBlock)
            {
                return withoutBlock;
            }

            // No node would say where the block is. One may still serve it, but that answer is not stored.
            if (Block == NoBlock)
            {
                CacheLifetime = CacheLifetime.None;
            }
        }

        return await FetchLocatedAsync();
    }

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (reply.IsError)
        {
            return JudgeError(reply);
        }

        if (reply.IsNull)
        {
            return await JudgeNullAsync(member, reply);
        }

        var named = AnswerBlock.Of(reply.Value, Call.Method.Shape);
        if (IsOfAnotherBlock(named))
        {
            if (IsChecked)
            {
                return Verdict.Stale();
            }

            // Without consensus, answers pass unchanged. One that contradicts its block is only kept out of the cache.
            CacheLifetime = CacheLifetime.None;
            return reply;
        }

        if (
            Call.Method.ListsReceipts
            && await ReceiptCheck.FindShortfallAsync(this, member, reply.Value, _hash) is { } refusal
        )
        {
            return refusal;
        }

        if (TraceCheck.IsInDoubt(this, reply))
        {
            return await TraceCheck.JudgeEmptyAsync(this, member, reply, _hash);
        }

        var isUncheckedEmptyList = !IsChecked && reply.Value.IsEmptyArray;
        if (isUncheckedEmptyList || AnswerBlock.MayBeIncomplete(reply, Call.Method))
        {
            CacheLifetime = CacheLifetime.None;
        }

        if (IsLocatedByAnswer && !_isOrphan)
        {
            return await JudgeUnlocatedBlockAsync(member, reply, named!.Value);
        }

        return reply;
    }

    /// <summary>Gets the answer, once it is known whether and where the head's chain has the block.</summary>
    protected virtual ValueTask<Reply> FetchLocatedAsync() => base.FetchAsync();

    private async ValueTask<Reply> FetchOrphanAsync()
    {
        _isOrphan = true;
        if (_requireCanonical)
        {
            return RpcErrors.Server("hash is not currently canonical");
        }

        Need = AnyBranch;
        var reply = await FetchLocatedAsync();

        // Some nodes forget a lost block at once, but the poller has kept it, with its transactions as hashes.
        var asksForPolledForm = Call.Method == MethodTable.GetBlockByHash && Call.Params[1].IsFalse;
        if (reply.IsDeclined && asksForPolledForm && Call.Exchange.Services.RecentBlocks.Find(_hash) is { } polled)
        {
            return new Reply(polled.Block);
        }

        return reply;
    }

    private async ValueTask<Verdict> JudgeNullAsync(Member member, Reply reply)
    {
        if (Block != NoBlock && (Call.Method.ListsReceipts || Call.Method.Kind == MethodKind.Logs))
        {
            return ShortAnswers.Judge(this, member, Block);
        }

        if (_isOrphan || (Block != NoBlock && AnswerBlock.NullMeansMissing(Call.Method.Shape)))
        {
            return Lacking(reply);
        }

        // It means that the block has no such index, but only from a node that has the block.
        if (Block != NoBlock)
        {
            return await ConfirmAsync(member, reply, Block);
        }

        WhenNobodyCan = reply with { IsDeclined = true };
        if (!IsLocatedByAnswer)
        {
            return reply;
        }

        // An unknown hash may be of an old block that this node has dropped, or of no block at all.
        _nulls++;
        return _nulls < MaxNulls ? Verdict.Unable(reply) : WhenNobodyCan;
    }

    /// <param name="named">The block that an answer names, if any.</param>
    private bool IsOfAnotherBlock(BlockRef? named)
    {
        if (named is not { } block)
        {
            // A block always names itself.
            return Call.Method.Shape == AnswerShape.Block;
        }

        return block.Hash != _hash;
    }

    /// <summary>The block is newer or older than the hashes of the chain view.</summary>
    private async ValueTask<Verdict> JudgeUnlocatedBlockAsync(Member member, Reply reply, BlockRef block)
    {
        if (block.Number > Chain!.Head)
        {
            await HeadWait.ReachAsync(Group, block.Number, Call.Exchange, someNodeHasIt: true);
        }

        if (!AdvanceTo(block))
        {
            return Reply.Null;
        }

        var isKnown = Chain.HashAt(block.Number) is not null;
        var verdict = isKnown ? reply : await ShowsAsync(member, block, reply, ifOtherBlock: Reply.Null);

        // Until then, each node's answer must be confirmed.
        if (verdict.Kind == VerdictKind.Accepted)
        {
            Block = block.Number;
        }

        return verdict;
    }
}
