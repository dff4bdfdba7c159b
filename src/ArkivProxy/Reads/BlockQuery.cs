using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Reads.Logs;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>
/// A read at one block of the head's chain. Recent state is asked for by hash (EIP-1898), which a node cannot answer
/// from another branch. A node that refuses hashes is asked by number, and its answer is then confirmed.
/// </summary>
internal sealed class BlockQuery : Query
{
    private static readonly string[] WordsAboutTheBlockArgument =
    [
        "unmarshal",
        "block number",
        "block hash",
        "blockhash",
        "block tag",
        "block param",
    ];

    private readonly bool _isPinnedByHash;

    /// <summary>The node that is being asked again by number, to learn whether the hash was what it refused.</summary>
    private Member? _retriedByNumber;

    private AttemptNotes<Attempt> _attempts;

    private BlockQuery(long number, Call call, Group group, ChainView chain, BlockTag tag)
        : base(call, group, chain, tag.Into(call, asObject: true))
    {
        PinTo(number);
        CacheLifetime = CacheLifetime.WhileCanonical;
        _isPinnedByHash = tag.Kind == TagKind.Hash;
    }

    /// <summary>A backend may be a balancer, whose next node has the block.</summary>
    public override bool RetriesUntilHeadWait => true;

    public static BlockQuery At(long number, Call call, Group group, ChainView chain) =>
        new BlockQuery(number, call, group, chain, TagFor(number, call.Method, chain));

    public override byte[] BodyFor(Member member)
    {
        var traits = member.Backend.Traits;
        var byHash = _isPinnedByHash && member != _retriedByNumber && MayTakeHash(traits);
        _attempts.Keep(member, new Attempt(traits, byHash));
        if (byHash == _isPinnedByHash)
        {
            return Body;
        }

        return BlockTag.Of(Block).Into(Call, asObject: false);
    }

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var attempt = _attempts.Of(member);
        if (attempt.ByHash)
        {
            return ValueTask.FromResult(JudgeAnswerByHash(member, reply, attempt.Traits));
        }

        var ranTheCall = !reply.IsError || reply.ErrorCode == NodeErrors.RevertCode;
        if (member == _retriedByNumber && ranTheCall)
        {
            attempt.Traits.TakesBlockHash[Call.Method.Label] = false;
        }

        if (Call.Method.ListsReceipts && !reply.IsError)
        {
            return JudgeReceiptsAsync(member, reply);
        }

        if (TraceCheck.IsInDoubt(this, reply))
        {
            return JudgeEmptyTracesAsync(member, reply);
        }

        return JudgeAnswerByNumberAsync(member, reply);
    }

    private static BlockTag TagFor(long number, RpcMethod method, ChainView chain)
    {
        var isBelowFinalized = number < chain.Finalized;
        if (method.Kind == MethodKind.State && !isBelowFinalized && chain.HashAt(number) is { } hash)
        {
            return new BlockTag(TagKind.Hash, Hash: hash);
        }

        return BlockTag.Of(number);
    }

    private bool MayTakeHash(NodeTraits traits) =>
        !traits.TakesBlockHash.TryGetValue(Call.Method.Label, out var takesHash) || takesHash;

    private Verdict JudgeAnswerByHash(Member member, Reply reply, NodeTraits traits)
    {
        if (!reply.IsError)
        {
            if (!traits.HasAnsweredState(Call.Method.Label))
            {
                traits.TakesBlockHash[Call.Method.Label] = true;
            }

            return reply;
        }

        if (MayHaveRefusedTheHash(reply, traits))
        {
            _retriedByNumber = member;
            return Verdict.Again(reply);
        }

        _retriedByNumber = null;
        return JudgeError(reply);
    }

    private async ValueTask<Verdict> JudgeReceiptsAsync(Member member, Reply reply)
    {
        if (reply.IsNull)
        {
            return ShortAnswers.Judge(this, member, Block);
        }

        var verdict = await JudgeAnswerByNumberAsync(member, reply);
        if (verdict.Kind != VerdictKind.Accepted || verdict.Reply!.IsError)
        {
            return verdict;
        }

        return await ReceiptCheck.FindShortfallAsync(this, member, reply.Value) ?? verdict;
    }

    private async ValueTask<Verdict> JudgeEmptyTracesAsync(Member member, Reply reply)
    {
        var verdict = await TraceCheck.JudgeEmptyAsync(this, member, reply, hash: null);
        return verdict.Kind == VerdictKind.Accepted ? await JudgeAnswerByNumberAsync(member, reply) : verdict;
    }

    private ValueTask<Verdict> JudgeAnswerByNumberAsync(Member member, Reply reply)
    {
        if (reply.IsError)
        {
            return ConfirmErrorAsync(member, reply, Block);
        }

        var method = Call.Method;
        if (reply.IsNull && AnswerBlock.NullMeansMissing(method.Shape))
        {
            return ValueTask.FromResult(Lacking(reply));
        }

        CacheLifetime = AnswerBlock.MayBeIncomplete(reply, method) ? CacheLifetime.None : CacheLifetime.WhileCanonical;
        var named = AnswerBlock.Of(reply.Value, method.Shape);
        if (IsOfAnotherBlock(named))
        {
            return ValueTask.FromResult(Verdict.Stale());
        }

        var namesKnownHash = named is not null && Chain!.HashAt(Block) is not null;
        if (namesKnownHash)
        {
            return ValueTask.FromResult<Verdict>(reply);
        }

        return ConfirmAsync(member, reply, Block);
    }

    /// <param name="named">The block that an answer names, if any.</param>
    private bool IsOfAnotherBlock(BlockRef? named)
    {
        if (named is not { } block)
        {
            // A block always names itself.
            return Call.Method.Shape == AnswerShape.Block;
        }

        return block.Number != Block || (Chain!.HashAt(Block) is { } own && own != block.Hash);
    }

    private bool MayHaveRefusedTheHash(Reply error, NodeTraits traits)
    {
        var message = error.ErrorMessage;
        var isAboutArguments =
            NodeErrors.HasCodeOfBadArguments(error.ErrorCode)
            || (!NodeErrors.IsRevert(error) && NodeErrors.SaysAny(message, WordsAboutTheBlockArgument));
        if (!isAboutArguments || NodeErrors.BlamesFirstArgument(error))
        {
            return false;
        }

        if (
            NodeErrors.Classify(error, Call.Method.ErrorSubject) is not (ErrorKind.CallerError or ErrorKind.Unexplained)
        )
        {
            return false;
        }

        // The caller's own bad arguments get the same codes. So a node that has taken a hash before is doubted only
        // if it says that it read the hash as a number.
        var hasTakenHash = traits.TakesBlockHash.GetValueOrDefault(Call.Method.Label);
        return !hasTakenHash || NodeErrors.Says(message, "hex number > 64 bits");
    }

    private readonly record struct Attempt(NodeTraits Traits, bool ByHash);
}
