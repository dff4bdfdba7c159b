using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Transactions;

/// <summary>
/// A gas estimate or access list that names no block. It reaches the node without one, as some nodes then run it on
/// their pending state, which is how a call can be estimated right after the send that it depends on.
/// </summary>
internal sealed class EstimateQuery : Query
{
    private readonly SentTransactions _sends;
    private SentTransaction? _lastSend;

    public EstimateQuery(Call call, Group group, ChainView chain, SentTransactions sends)
        : base(call, group, chain)
    {
        _sends = sends;

        // An equal estimate that is already on its way may have left before a send that this one depends on.
        CacheLifetime = sends.HasTrackedLately ? CacheLifetime.None : CacheLifetime.UntilNextHead;
    }

    public override bool MayReadFlashblocks => true;

    public override async ValueTask<Reply> FetchAsync()
    {
        // It is shared while in flight, but never stored, as pending state changes without a block.
        CacheLifetime = CacheLifetime.None;
        if (Call.Params[0].Argument("from"u8).Text is { } sender)
        {
            await _sends.Senders.CatchUpAsync();
            _lastSend = _sends.Senders.LastOf(sender.ToLowerInvariant(), Chain!);
        }

        return await base.FetchAsync();
    }

    /// <summary>The node that took the sender's last transaction is the surest to have it in its pending state.</summary>
    public override int? Rank(MemberStatus status) =>
        _lastSend is null || _lastSend.AcceptedBy == status.Member.Backend ? 0 : 1;
}
