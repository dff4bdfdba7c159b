using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>A transaction or receipt by hash. One in a block that clients cannot see is still pending.</summary>
internal sealed class TransactionQuery : Query
{
    private readonly Hash32 _hash;

    /// <summary>Set while this replica vouches for the transaction, whatever the nodes' pools hold.</summary>
    private readonly SentTransaction? _sent;
    private (BlockRef Block, Reply Answer)? _hidden;

    public TransactionQuery(Call call, Group group, ChainView chain, Hash32 hash, SentTransactions sends)
        : base(call, group, chain)
    {
        (_hash, _sent) = (hash, call.Method == MethodTable.GetTransactionByHash ? sends.Find(hash, chain) : null);
        CacheLifetime = _sent is null ? CacheLifetime.WhileCanonical : CacheLifetime.None;
    }

    public override bool MayBeFixed => true;

    public override async ValueTask<Reply> FetchAsync()
    {
        var reply = await base.FetchAsync();

        // The head may have reached the hidden block while other nodes were being tried.
        if (reply.IsDeclined && _hidden is var (block, answer) && AdvanceTo(block))
        {
            (reply, CacheLifetime) = (answer, CacheLifetime.None);
        }

        return _sent?.Body is { } body && (reply.IsNull || reply.IsDeclined)
            ? new(TransactionJson.Pending(body))
            : reply;
    }

    public override int? Rank(MemberStatus status) =>
        _sent is null || status.Member.Backend == _sent.AcceptedBy ? 0 : 1;

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (reply.IsError)
        {
            return JudgeError(reply);
        }

        var isOurs =
            reply.Value[Call.Method == MethodTable.GetTransactionByHash ? "hash"u8 : "transactionHash"u8].Hash == _hash;
        if (AnswerBlock.Of(reply.Value, AnswerShape.Placed) is not { } block)
        {
            var isWrong = Call.Exchange.Services.RecentBlocks.Includes(Chain!, _hash);
            CacheLifetime = isWrong ? CacheLifetime : CacheLifetime.None;
            return isWrong ? Verdict.Stale(reply) : reply;
        }

        if (block.Number > Chain!.Head && _hidden is null)
        {
            _hidden = (block, reply);
            await HeadWait.ReachAsync(Group, block.Number, Call.Exchange, someNodeHasIt: true);
        }

        // Another node may have it in a block that is shown.
        if (!AdvanceTo(block))
        {
            var unplaced =
                Call.Method == MethodTable.GetTransactionByHash
                    ? new(StillPending(reply.Value)) { ReplySource = member }
                    : Reply.Null;
            WhenNobodyCan = block.Number > Chain.Head ? unplaced with { IsDeclined = true } : WhenNobodyCan;
            return block.Number > Chain.Head ? Verdict.Unable(unplaced) : Verdict.Stale(unplaced);
        }

        (Block, CacheLifetime) = (block.Number, isOurs ? CacheLifetime : CacheLifetime.None);
        return Chain.HashAt(Block) is null ? await ConfirmAsync(member, reply, Block) : reply;
    }

    private static Json StillPending(Json transaction)
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw('{');
        foreach (var member in transaction.Members)
        {
            var isPlace =
                member.Is("blockHash"u8)
                || member.Is("blockNumber"u8)
                || member.Is("blockTimestamp"u8)
                || member.Is("transactionIndex"u8);
            json.Name(member.Name.Span);
            json.Raw(isPlace ? "null"u8 : member.Value.Span);
        }

        json.Raw('}');
        return json.ToJson();
    }
}
