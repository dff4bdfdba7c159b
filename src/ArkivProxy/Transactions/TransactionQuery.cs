using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Calls.History;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Reads.Logs;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>A lookup of a transaction or its receipt. One in a block that clients cannot see is still pending.</summary>
internal sealed class TransactionQuery : Query
{
    /// <summary>Null if it is looked up by its sender and nonce.</summary>
    private readonly Hash32? _hash;
    private readonly SentTransactions _sends;

    /// <summary>Set while this replica vouches for the transaction, whatever the nodes' pools hold.</summary>
    private readonly SentTransaction? _sent;

    /// <summary>The first answer that named a sealed block above the head.</summary>
    private Reply? _ahead;

    public TransactionQuery(Call call, Group group, ChainView chain, Hash32? hash, SentTransactions sends)
        : base(call, group, chain)
    {
        _hash = hash;
        _sends = sends;
        _sent = WantsReceipt || hash is null ? null : sends.Find(hash.Value, chain);
        CacheLifetime = _sent is null ? CacheLifetime.WhileCanonical : CacheLifetime.WhileInFlight;
    }

    public override bool MayBeFixed => _sent is null;

    public override bool MayReadFlashblocks => true;

    /// <summary>An equal lookup that started before the send may find nothing, so this one must not wait for it.</summary>
    public override object SharingScope => _sent ?? base.SharingScope;

    private bool WantsReceipt => Call.Method == MethodTable.GetTransactionReceipt;

    public override async ValueTask<Reply> FetchAsync()
    {
        var reply = await base.FetchAsync();

        // The head may have reached that block while other nodes were being tried.
        if (reply.IsDeclined && _ahead is not null && AdvanceTo(Inclusion.Of(_ahead)!.Value.Block))
        {
            return Unstored(_ahead);
        }

        if (_sent is not null && (reply.IsNull || reply.IsDeclined))
        {
            return await ShowPendingAsync(_sent) ?? reply;
        }

        return reply;
    }

    public override int? Rank(MemberStatus status) => _sent?.RankOf(status) ?? 0;

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (reply.IsError)
        {
            return JudgeError(reply);
        }

        if (Inclusion.Of(reply) is not { } inclusion)
        {
            return await JudgeNotIncludedAsync(member, reply);
        }

        if (inclusion.Number > Chain!.Head && _ahead is null)
        {
            if (!await inclusion.IsSealedAsync(this, member))
            {
                return Unstored(Group.Config.Preconfirmations ? reply : StillPending(reply));
            }

            _ahead = reply;
            await HeadWait.ReachAsync(Group, inclusion.Number, Call.Exchange, someNodeHasIt: true);
        }

        if (!AdvanceTo(inclusion.Block))
        {
            return JudgeHidden(reply, inclusion);
        }

        if (WantsReceipt && Group.Config.CheckLogs && await FallsShortOfBloomAsync(reply.Value))
        {
            return ShortAnswers.Judge(this, member, inclusion.Number);
        }

        Block = inclusion.Number;
        if (_hash is not null && reply.Value[WantsReceipt ? "transactionHash"u8 : "hash"u8].Hash != _hash)
        {
            CacheLifetime = CacheLifetime.None;
        }

        return Chain.HashAt(Block) is null ? await ConfirmAsync(member, reply, Block) : reply;
    }

    private static async ValueTask<bool> FallsShortOfBloomAsync(Json receipt)
    {
        if (receipt.Bytes.Length > Offload.TransformBytes)
        {
            await Offload.ToThreadPool();
        }

        return ReceiptCheck.FallsShortOfBloom(receipt);
    }

    private static bool NamesItsBlock(Json.Child member) =>
        member.Is("blockHash"u8)
        || member.Is("blockNumber"u8)
        || member.Is("blockTimestamp"u8)
        || member.Is("transactionIndex"u8);

    private Reply Unstored(Reply reply)
    {
        CacheLifetime = CacheLifetime.None;
        return reply;
    }

    /// <summary>The node may be late with a recent block, or may have dropped an old one from its index.</summary>
    private async ValueTask<Verdict> JudgeNotIncludedAsync(Member member, Reply reply)
    {
        if (_hash is { } hash && Call.Exchange.Services.RecentBlocks.Includes(Chain!, hash))
        {
            return ShortAnswers.Judge(this, member, Chain!.Head);
        }

        var mayBeOld = reply.IsNull && (_hash is null || _sends.Find(_hash.Value, Chain!) is null);
        if (mayBeOld && await HistoryRouting.AnotherMayKnowAsync(this, member))
        {
            WhenNobodyCan = Reply.Null with { IsDeclined = true };
            return Verdict.Unable(reply);
        }

        if (mayBeOld && WantsReceipt && await HasPrunedReceiptAsync(member))
        {
            return Verdict.Unable(ShortAnswers.Pruned);
        }

        return Unstored(reply);
    }

    /// <summary>A null would say that the transaction is in no block, so a node whose index outlasts its receipts is asked.</summary>
    private async ValueTask<bool> HasPrunedReceiptAsync(Member member)
    {
        var history = member.Backend.Traits.History;
        var oldest = history[HistoryKind.Receipts].Oldest;
        if (oldest <= history[HistoryKind.Transactions].Oldest)
        {
            return false;
        }

        var transaction = await AskAsync(member, MethodTable.GetTransactionByHash, BlockParams.Only(_hash!.Value));

        // While the search for it is under way, the known oldest block is too low. So all but the newest count as pruned.
        var firstKept = Math.Max(oldest, Chain!.Head - ShortAnswers.LateDepth);
        return Inclusion.Of(transaction)?.Number < Math.Min(firstKept, Chain.Head);
    }

    /// <summary>For an answer from above the head or from another branch. Another node may have it in a block that is shown.</summary>
    private Verdict JudgeHidden(Reply reply, Inclusion inclusion)
    {
        var isAboveHead = inclusion.Number > Chain!.Head;

        // The client may have been shown it while its block was being built, and must not see it go back to pending.
        if (isAboveHead && Group.Config.Preconfirmations)
        {
            return Unstored(reply);
        }

        var pending = StillPending(reply);
        if (!isAboveHead)
        {
            return Verdict.Stale(pending);
        }

        WhenNobodyCan = pending with { IsDeclined = true };
        return Verdict.Unable(pending);
    }

    /// <summary>What the node would have answered before it had the block.</summary>
    private Reply StillPending(Reply included)
    {
        if (WantsReceipt)
        {
            return Reply.Null;
        }

        // A null may be a little longer than what it replaces.
        const int Growth = 64;
        var json = new BodyBuffer(Call.Exchange.Buffers, Array.MaxLength, RpcErrors.ResponseTooLarge);
        if (json.Reserve(included.Value.Span.Length + Growth) is { } noRoom)
        {
            return noRoom;
        }

        foreach (var member in included.Value.Members)
        {
            json.Append(json.Length == 0 ? "{"u8 : ","u8);
            json.Append(member.Name.Span);
            json.Append(":"u8);
            json.Append(NamesItsBlock(member) ? "null"u8 : member.Value.Span);
        }

        json.Append("}"u8);
        return Call.Exchange.Keep(json, included.ReplySource);
    }

    /// <summary>The transaction as a node's pool would show it. Null if it turns out to have been replaced, or cannot be shown.</summary>
    private async ValueTask<Reply?> ShowPendingAsync(SentTransaction sent)
    {
        if (sent.Body?.Transaction.Decoded is not { } decoded)
        {
            return null;
        }

        await _sends.Senders.CatchUpAsync();
        if (sent.IsOver && !sent.IsIncluded)
        {
            return null;
        }

        await Offload.ToThreadPool();
        return JsonBodies.Build(Call.Exchange, json => TransactionJson.WritePending(json, decoded));
    }
}
