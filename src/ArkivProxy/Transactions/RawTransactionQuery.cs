using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Transactions;

/// <summary>The bytes of a transaction that this replica vouches for. No node is asked unless they were too many to keep.</summary>
internal sealed class RawTransactionQuery(Call call, Group group, ChainView chain, SentTransaction sent)
    : Query(call, group, chain)
{
    public override async ValueTask<Reply> FetchAsync()
    {
        if (sent.Body is not { } transaction)
        {
            return await base.FetchAsync();
        }

        await Offload.ToThreadPool();
        return Reply.Result($"\"{Hex.Data(transaction.Encode())}\"");
    }

    public override int? Rank(MemberStatus status) => status.Member.Backend == sent.AcceptedBy ? 0 : 1;
}
