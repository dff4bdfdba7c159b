using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>A sender's <c>pending</c> count, which must cover what this replica has sent for it.</summary>
internal sealed class PendingCountQuery(Call call, Group group, ChainView chain, byte[] body, SentTransactions sends)
    : Query(call, group, chain, body)
{
    private readonly string? _sender = call.Params[0].Text?.ToLowerInvariant();

    public override bool MayReadFlashblocks => true;

    public override async ValueTask<Reply> FetchAsync()
    {
        await sends.Senders.CatchUpAsync();
        return await base.FetchAsync();
    }

    /// <summary>The node that took the last send may also hold earlier ones that did not come through this replica.</summary>
    public override int? Rank(MemberStatus status) => sends.Senders.LastOf(_sender, Chain!)?.RankOf(status) ?? 0;

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (_sender is null || reply.Success.Quantity is not { } count)
        {
            return base.JudgeAsync(member, reply);
        }

        // A count from another branch could hand out a nonce that the head's chain has used.
        var covering = Reply.Quantity(sends.Senders.Cover(_sender, count, Chain!)) with { ReplySource = member };
        return ConfirmAsync(member, covering, Need);
    }
}
