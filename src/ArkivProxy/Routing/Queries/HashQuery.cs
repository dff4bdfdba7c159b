using ArkivProxy.Caching;
using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Routing.Queries;

/// <summary>A read at a block that the client names by hash. It is served only if that block is, or once was, on the head's chain.</summary>
internal sealed class HashQuery : Query
{
    private readonly Hash32 _hash;
    private readonly bool _requireCanonical;
    private bool _isOrphan;

    public HashQuery(Call call, Group group, ChainView? chain, Hash32 hash, byte[]? body = null, bool requireCanonical = false)
        : base(call, group, chain, body) =>
        (_hash, _requireCanonical, Lifetime) = (hash, requireCanonical, requireCanonical ? Lifetime.WhileCanonical : Lifetime.Fixed);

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

            Need = NoBlock;
        }
        else if (Call.Method.Shape != AnswerShape.Block)
        {
            var header = await LookUpAsync(MethodTable.GetBlockByHash, $"[\"{_hash}\",false]");
            if (header.IsNull)
            {
                return Call.Method.WithoutBlock(_hash);
            }

            // If no node will place the block, one may still serve it; the answer is then not kept.
            if (Placement.Of(header.Success, AnswerShape.Block) is { } block && AdvanceTo(block))
            {
                Need = Block = block.Number;
            }
            else
            {
                Lifetime = Lifetime.None;
            }
        }

        return await base.FetchAsync();
    }

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var shape = Call.Method.Shape;
        if (reply.IsError || reply.IsNull)
        {
            var shouldHaveIt = _isOrphan || (Block != NoBlock && Placement.NullMeansMissing(shape));
            return reply.IsError ? JudgeError(reply) : shouldHaveIt ? Lacking(reply) : reply;
        }

        var named = Placement.Of(reply.Value, shape);
        if (named is null ? shape == AnswerShape.Block : named.Value.Hash != _hash)
        {
            // Without consensus, answers pass unchanged; one that contradicts its block is just not kept.
            Lifetime = IsChecked ? Lifetime : Lifetime.None;
            return IsChecked ? Verdict.Stale() : reply;
        }

        Lifetime = Placement.MayBeIncomplete(reply, Call.Method) ? Lifetime.None : Lifetime;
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
        return Chain.HashAt(Block) is not null || Chain.IsFinal(Block) ? reply : await ShowsAsync(member, block, reply, Reply.Null);
    }
}
