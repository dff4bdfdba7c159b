using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary><c>eth_fillTransaction</c>, given the nonce where the node's own pool might pick one that is taken.</summary>
internal sealed class FillQuery(Call call, Group group, ChainView chain, SentTransactions sends)
    : Query(call, group, chain)
{
    private byte[]? _bodyWithNonce;

    public override async ValueTask<Reply> FetchAsync()
    {
        var draft = Call.Params[0];
        var sender = draft.Argument("from"u8).Text;
        if (draft.Argument("nonce"u8).IsNullOrAbsent && sends.HasTrackedLately && Address.IsValid(sender))
        {
            var count = await AskPendingCountAsync(sender);
            if (count.Success.Quantity is { } nonce)
            {
                _bodyWithNonce = WithNonce(draft, nonce);
            }
            else if (sends.Senders.LastOf(sender.ToLowerInvariant(), Chain!) is not null)
            {
                return count;
            }
        }

        return await base.FetchAsync();
    }

    public override byte[] BodyFor(Member member) => _bodyWithNonce ?? Body;

    /// <param name="sender">An address, and so plain hex.</param>
    private ValueTask<Reply> AskPendingCountAsync(string sender) =>
        Dispatcher.AskAsync(
            Call.Exchange,
            Group,
            Chain,
            MethodTable.GetTransactionCount,
            $"[\"{sender}\",\"pending\"]"
        );

    private byte[] WithNonce(Json draft, long nonce)
    {
        var json = new JsonBuilder(stackalloc byte[JsonBuilder.ScratchSize]);
        json.Raw("{\"nonce\":"u8);
        json.Quantity(nonce);
        foreach (var member in draft.Members)
        {
            if (!member.Is("nonce"u8))
            {
                json.Member(member);
            }
        }

        json.Raw('}');
        return CallBody.With(Call.Method.Opening, Call.Params, 0, json.Written);
    }
}
