using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>A read at a block that the client names by hash. It is served only if that block is, or once was, on the head's chain.</summary>
internal sealed class HashQuery : Query
{
    /// <summary>Bounds what a made-up hash costs a large fleet.</summary>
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
        : base(call, group, chain, body) =>
        (_hash, _requireCanonical, CacheLifetime) = (
            hash,
            requireCanonical,
            requireCanonical ? CacheLifetime.WhileCanonical : CacheLifetime.Fixed
        );

    public override bool MayBeFixed => !_requireCanonical;

    private bool IsChecked => Chain is { KnowsHashes: true };

    public override async ValueTask<Reply> FetchAsync()
    {
        if (!IsChecked)
        {
            return await base.FetchAsync();
        }

        if (Chain!.Branch.NumberOf(_hash) is { } number)
        {
            Need = Block = number;
        }
        else if (_isOrphan = Chain.IsOrphan(_hash))
        {
            if (_requireCanonical)
            {
                return RpcErrors.Server("hash is not currently canonical");
            }

            Need = AnyBranch;
        }
        else if (Call.Method.Shape != AnswerShape.Block)
        {
            if (!await TryLocateBlockAsync(_hash))
            {
                return Call.Method.WithoutBlock(_hash);
            }

            // If no node will place the block, one may still serve it; the answer is then not kept.
            CacheLifetime = Block == NoBlock ? CacheLifetime.None : CacheLifetime;
        }

        // Some nodes forget a lost block at once, but the poller has seen it.
        var reply = await base.FetchAsync();
        return
            _isOrphan
            && reply.IsDeclined
            && Call.Method == MethodTable.GetBlockByHash
            && Call.Params[1].IsFalse
            && Call.Exchange.Services.RecentBlocks.Find(_hash) is { } polled
            ? new(polled.Block)
            : reply;
    }

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var shape = Call.Method.Shape;
        if (reply.IsError)
        {
            return JudgeError(reply);
        }

        if (reply.IsNull)
        {
            if (_isOrphan || (Block != NoBlock && AnswerBlock.NullMeansMissing(shape)))
            {
                return Lacking(reply);
            }

            // An unknown hash may be of an old block that this node has dropped, or of no block at all.
            WhenNobodyCan = reply with { IsDeclined = true };
            return IsChecked && Block == NoBlock && shape == AnswerShape.Block && ++_nulls < MaxNulls
                ? Verdict.Unable(reply)
                : reply;
        }

        var named = AnswerBlock.Of(reply.Value, shape);
        if (named is null ? shape == AnswerShape.Block : named.Value.Hash != _hash)
        {
            // Without consensus, answers pass unchanged; one that contradicts its block is just not kept.
            CacheLifetime = IsChecked ? CacheLifetime : CacheLifetime.None;
            return IsChecked ? Verdict.Stale() : reply;
        }

        CacheLifetime = AnswerBlock.MayBeIncomplete(reply, Call.Method) ? CacheLifetime.None : CacheLifetime;
        if (!IsChecked || _isOrphan || Block != NoBlock || shape != AnswerShape.Block)
        {
            return reply;
        }

        var block = named!.Value;
        if (block.Number > Chain!.Head)
        {
            await HeadWait.ReachAsync(Group, block.Number, Call.Exchange, someNodeHasIt: true);
        }

        if (!AdvanceTo(block))
        {
            return Reply.Null;
        }

        Block = block.Number;
        return Chain.HashAt(Block) is not null ? reply : await ShowsAsync(member, block, reply, Reply.Null);
    }
}
