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
        PinTo(chain.Head);

        // Pending state changes without a block. Even an equal estimate that is on its way may have left before a send
        // that this one depends on.
        CacheLifetime = sends.HasTrackedLately ? CacheLifetime.None : CacheLifetime.WhileInFlight;
    }

    /// <summary>Nodes show a block a moment before they can read its state.</summary>
    public override bool RetriesUntilHeadWait => true;

    public override bool MayReadFlashblocks => true;

    public override async ValueTask<Reply> FetchAsync()
    {
        if (Call.Params[0].Argument("from"u8).Text is { } sender)
        {
            await _sends.Senders.CatchUpAsync();
            _lastSend = _sends.Senders.LastOf(sender.ToLowerInvariant(), Chain!);
        }

        return await base.FetchAsync();
    }

    public override int? Rank(MemberStatus status) => _lastSend?.RankOf(status) ?? 0;
}
