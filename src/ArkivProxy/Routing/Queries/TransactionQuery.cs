using ArkivProxy.Caching;
using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.Transactions;
using ArkivProxy.Upstream;

namespace ArkivProxy.Routing.Queries;

/// <summary>A transaction or receipt by hash. One in a block that clients cannot see is still pending.</summary>
internal sealed class TransactionQuery : Query
{
    private readonly Hash32 _hash;

    /// <summary>Set while this replica vouches for the transaction, whatever the nodes' pools hold.</summary>
    private readonly SentTransaction? _sent;
    private (BlockRef Block, Reply Answer)? _hidden;

    public TransactionQuery(Call call, Group group, ChainView chain, Hash32 hash)
        : base(call, group, chain)
    {
        (_hash, _sent) = (hash, call.Method == MethodTable.GetTransactionByHash ? call.Exchange.Runtime.Sent.Find(hash, chain) : null);
        Lifetime = _sent is null ? Lifetime.WhileCanonical : Lifetime.None;
    }

    public override bool MayBeFixed => true;

    public override async ValueTask<Reply> FetchAsync()
    {
        var reply = await base.FetchAsync();

        // The head may have reached the hidden block while other nodes were being tried.
        if (reply.IsDeclined && _hidden is var (block, answer) && AdvanceTo(block))
        {
            (reply, Lifetime) = (answer, Lifetime.None);
        }

        return _sent?.Body is { } body && (reply.IsNull || reply.IsDeclined) ? new(TransactionJson.Pending(body)) : reply;
    }

    public override int? Rank(Standing standing) => _sent is null || standing.Member.Backend == _sent.AcceptedBy ? 0 : 1;

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (reply.IsError)
        {
            return JudgeError(reply);
        }

        var isOurs = reply.Value[Call.Method == MethodTable.GetTransactionByHash ? "hash"u8 : "transactionHash"u8].Hash == _hash;
        if (Placement.Of(reply.Value, AnswerShape.Placed) is not { } block)
        {
            var isWrong = Call.Exchange.Runtime.RecentBlocks.Includes(Chain!, _hash);
            Lifetime = isWrong ? Lifetime : Lifetime.None;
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
            var unplaced = Call.Method == MethodTable.GetTransactionByHash ? new(StillPending(reply.Value)) { Origin = member } : Reply.Null;
            WhenNobodyCan = block.Number > Chain.Head ? unplaced with { IsDeclined = true } : WhenNobodyCan;
            return block.Number > Chain.Head ? Verdict.Unable(unplaced) : Verdict.Stale(unplaced);
        }

        (Block, Lifetime) = (block.Number, isOurs ? Lifetime : Lifetime.None);
        return Chain.HashAt(Block) is null ? await ConfirmAsync(member, reply, Block) : reply;
    }

    private static Json StillPending(Json transaction)
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw('{');
        foreach (var member in transaction.Members)
        {
            var isPlace = member.Is("blockHash"u8) || member.Is("blockNumber"u8) || member.Is("blockTimestamp"u8) || member.Is("transactionIndex"u8);
            json.Name(member.Name.Span);
            json.Raw(isPlace ? "null"u8 : member.Value.Span);
        }

        json.Raw('}');
        return json.ToJson();
    }
}
