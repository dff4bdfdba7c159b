using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>A transaction's trace. It does not name its block, so the receipt is looked up first.</summary>
internal sealed class ReplayQuery : Query
{
    private readonly Hash32 _hash;
    private bool _isUnknown;

    public ReplayQuery(Call call, Group group, ChainView chain, Hash32 hash)
        : base(call, group, chain) => (_hash, CacheLifetime) = (hash, CacheLifetime.WhileCanonical);

    public override bool MayBeFixed => true;

    public override async ValueTask<Reply> FetchAsync()
    {
        var receipt = await LookUpAsync(MethodTable.GetTransactionReceipt, $"[\"{_hash}\"]");
        if (AnswerBlock.Of(receipt.Success, AnswerShape.Placed) is { } block && AdvanceTo(block))
        {
            Need = Block = block.Number;
        }
        else
        {
            (CacheLifetime, _isUnknown) = (CacheLifetime.None, receipt.IsNull);
        }

        return await base.FetchAsync();
    }

    /// <summary>For a transaction that the head's chain lacks, a node that is no further than the head has the right words.</summary>
    public override int? Rank(MemberStatus status) => Block == NoBlock ? RankByLead(status) : 0;

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply) =>
        Block == NoBlock
            ? (_isUnknown && !reply.IsError ? JudgeUnplacedAsync(member, reply) : base.JudgeAsync(member, reply))
        : reply.IsNull || NodeErrors.Says(reply.ErrorMessage, "transaction not found") ? new(Verdict.Unable(reply))
        : reply.IsError ? new(JudgeError(reply))
        : ConfirmAsync(member, reply, Block);

    private Reply NotFound =>
        Call.Method.Name.StartsWith("debug_", StringComparison.Ordinal)
            ? RpcErrors.Server("transaction not found")
            : Reply.Null;

    /// <summary>The node traced what the head's chain was not seen to have, so it is asked which block that is in.</summary>
    private async ValueTask<Verdict> JudgeUnplacedAsync(Member member, Reply reply)
    {
        var receipt = await AskAsync(member, MethodTable.GetTransactionReceipt, $"[\"{_hash}\"]");
        return receipt.Fault != Fault.None ? Verdict.Failed(receipt)
            : AnswerBlock.Of(receipt.Success, AnswerShape.Placed) is { } block && !AdvanceTo(block) ? NotFound
            : reply;
    }
}
