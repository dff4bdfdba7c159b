using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Transactions;

/// <summary>The bytes of a transaction that this replica vouches for. No node is asked unless there was no room to keep them.</summary>
internal sealed class RawTransactionQuery : Query
{
    private readonly SentTransaction _sent;
    private readonly SentTransactions _sends;

    public RawTransactionQuery(Call call, Group group, ChainView chain, SentTransaction sent, SentTransactions sends)
        : base(call, group, chain)
    {
        _sent = sent;
        _sends = sends;

        // Equal lookups share one answer, which may be megabytes.
        CacheLifetime = CacheLifetime.WhileInFlight;
    }

    public override object SharingScope => _sent;

    public override async ValueTask<Reply> FetchAsync()
    {
        await _sends.Senders.CatchUpAsync();
        if (_sent.IsOver || _sent.Body?.Transaction is not { Decoded: { } decoded } transaction)
        {
            return await base.FetchAsync();
        }

        // In a batch this also lets the equal lookups start, and so share the answer.
        if (transaction.Raw.Length > Offload.TransformBytes || Call.Exchange.IsBatch)
        {
            await Task.Yield();
        }

        return JsonBodies.Build(Call.Exchange, json => TransactionJson.WriteRaw(json, decoded));
    }

    public override int? Rank(MemberStatus status) => _sent.RankOf(status);
}
