using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>A transaction's trace. A trace does not name its block, so the receipt is looked up first.</summary>
internal sealed class ReplayQuery : Query
{
    private readonly Hash32 _hash;

    /// <summary>The head's chain has no receipt for the transaction.</summary>
    private bool _isUnknown;

    public ReplayQuery(Call call, Group group, ChainView chain, Hash32 hash)
        : base(call, group, chain)
    {
        _hash = hash;
        CacheLifetime = CacheLifetime.WhileCanonical;
    }

    public override bool MayBeFixed => true;

    private bool IsDebugMethod => Call.Method.Name.StartsWith("debug_", StringComparison.Ordinal);

    private string ReceiptParams => BlockParams.Only(_hash);

    public override async ValueTask<Reply> FetchAsync()
    {
        var receipt = await LookUpAsync(MethodTable.GetTransactionReceipt, ReceiptParams);
        if (AnswerBlock.Of(receipt.Success, AnswerShape.Placed) is { } block && AdvanceTo(block))
        {
            PinTo(block.Number);
        }
        else
        {
            CacheLifetime = CacheLifetime.None;
            _isUnknown = receipt.IsNull;
        }

        return await base.FetchAsync();
    }

    /// <summary>A transaction that the head's chain lacks goes to a node that is not ahead, which lacks it too.</summary>
    public override int? Rank(MemberStatus status) => Block == NoBlock ? RankByLead(status) : 0;

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (Block == NoBlock)
        {
            if (_isUnknown && !reply.IsError)
            {
                return JudgeTraceOfUnknownAsync(member, reply);
            }

            return base.JudgeAsync(member, reply);
        }

        if (reply.IsNull || NodeErrors.Says(reply.ErrorMessage, "transaction not found"))
        {
            return ValueTask.FromResult(Verdict.Unable(reply));
        }

        if (reply.IsError)
        {
            return ValueTask.FromResult(JudgeError(reply));
        }

        if (AnswerBlock.MayBeIncomplete(reply, Call.Method))
        {
            CacheLifetime = CacheLifetime.None;
        }

        // A tracer of the client's own may find nothing, but every transaction has a trace of this kind. The client
        // gets the empty list if every node gives it, as some do not trace a chain's system transactions.
        if (reply.Value.IsEmptyArray && !IsDebugMethod)
        {
            return ValueTask.FromResult(ShortAnswers.Judge(this, member, Block) with { Reply = reply });
        }

        return ConfirmAsync(member, reply, Block);
    }

    /// <summary>The node traced a transaction that the head's chain lacked, so it is asked which block has it.</summary>
    private async ValueTask<Verdict> JudgeTraceOfUnknownAsync(Member member, Reply reply)
    {
        var receipt = await AskAsync(member, MethodTable.GetTransactionReceipt, ReceiptParams);
        if (receipt.Fault != Fault.None)
        {
            return Verdict.Failed(receipt);
        }

        if (AnswerBlock.Of(receipt.Success, AnswerShape.Placed) is { } block && !AdvanceTo(block))
        {
            return NotFound();
        }

        return reply;
    }

    private Reply NotFound() => IsDebugMethod ? RpcErrors.Server("transaction not found") : Reply.Null;
}
