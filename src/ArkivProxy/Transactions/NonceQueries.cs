using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.Routing;
using ArkivProxy.Routing.Queries;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>A sender's <c>pending</c> count, which must cover what this replica has sent for it.</summary>
internal sealed class PendingCountQuery(Call call, Group group, ChainView chain, byte[] body) : Query(call, group, chain, body)
{
    private readonly string? _sender = call.Params[0].Text?.ToLowerInvariant();

    private SentTransactions Sent => Call.Exchange.Runtime.Sent;

    /// <summary>The node that took the last send may also hold earlier ones that did not come through this replica.</summary>
    public override int? Rank(Standing standing) => Sent.LastOf(_sender, Chain!) is { } last && last.AcceptedBy != standing.Member.Backend ? 1 : 0;

    /// <summary>A count from another branch could hand out a nonce that the head's chain has used.</summary>
    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply) => _sender is not null && reply.Success.Quantity is { } count
        ? ConfirmAsync(member, Reply.Quantity(Sent.Cover(_sender, count, Chain!)) with { Origin = member }, Need)
        : base.JudgeAsync(member, reply);
}

/// <summary><c>eth_fillTransaction</c>, given the nonce where the node's own pool might pick one that is taken.</summary>
internal sealed class FillQuery(Call call, Group group, ChainView chain) : Query(call, group, chain)
{
    private byte[]? _withNonce;

    public override async ValueTask<Reply> FetchAsync()
    {
        var draft = Call.Params[0];
        var sender = draft.Argument("from"u8).Text?.ToLowerInvariant();
        if (draft.Argument("nonce"u8).IsNullOrAbsent && Call.Exchange.Runtime.Sent.HasSentFor(sender))
        {
            var count = await Dispatcher.AskAsync(Call.Exchange, Group, Chain, MethodTable.GetTransactionCount, $"[\"{sender}\",\"pending\"]");
            if (count.Success.Quantity is not { } nonce)
            {
                return count;
            }

            _withNonce = WithNonce(draft, nonce);
        }

        return await base.FetchAsync();
    }

    public override byte[] BodyFor(Member member) => _withNonce ?? Body;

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
