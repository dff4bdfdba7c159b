using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>A sender's <c>pending</c> count, which must cover what this replica has sent for it.</summary>
internal sealed class PendingCountQuery : Query
{
    private readonly SentTransactions _sends;
    private readonly string? _sender;

    /// <summary>The sender's count at the head, where that was asked for. No answer may be lower.</summary>
    private long _countAtHead;

    public PendingCountQuery(Call call, Group group, ChainView chain, byte[] body, SentTransactions sends)
        : base(call, group, chain, body)
    {
        _sends = sends;
        _sender = call.Params[0].Text?.ToLowerInvariant();
        PinTo(chain.Head);
    }

    /// <summary>Nodes show a block a moment before they can read its state.</summary>
    public override bool RetriesUntilHeadWait => true;

    public override bool MayReadFlashblocks => true;

    public override async ValueTask<Reply> FetchAsync()
    {
        // A balancer may give the call to a node that lacks the block with the sender's last transaction.
        if (Group.MayBeOneBalancer && _sends.HasTrackedLately && _sender is not null)
        {
            var parameters = $"[{Call.Params[0]},\"latest\"]";
            var atHead = await Dispatcher.AskAsync(
                Call.Exchange,
                Group,
                Chain,
                MethodTable.GetTransactionCount,
                parameters
            );
            _countAtHead = atHead.Success.Quantity ?? 0;
        }

        await _sends.Senders.CatchUpAsync();
        return await base.FetchAsync();
    }

    /// <summary>The node that took the last send may also hold earlier ones that did not come through this replica.</summary>
    public override int? Rank(MemberStatus status) => _sends.Senders.LastOf(_sender, Chain!)?.RankOf(status) ?? 0;

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (_sender is null || reply.Success.Quantity is not { } count)
        {
            return base.JudgeAsync(member, reply);
        }

        var covering = _sends.Senders.Cover(_sender, Math.Max(count, _countAtHead), Chain!);

        // A count from another branch could hand out a nonce that the head's chain has used.
        return ConfirmAsync(member, Reply.Quantity(covering) with { ReplySource = member }, Need);
    }
}
