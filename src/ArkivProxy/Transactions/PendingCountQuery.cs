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

    /// <summary>The node that took the last send may also hold earlier ones that did not come through this replica.</summary>
    public override int? Rank(MemberStatus status) =>
        sends.LastOf(_sender, Chain!) is { } last && last.AcceptedBy != status.Member.Backend ? 1 : 0;

    /// <summary>A count from another branch could hand out a nonce that the head's chain has used.</summary>
    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply) =>
        _sender is not null && reply.Success.Quantity is { } count
            ? ConfirmAsync(
                member,
                Reply.Quantity(sends.Cover(_sender, count, Chain!)) with
                {
                    ReplySource = member,
                },
                Need
            )
            : base.JudgeAsync(member, reply);
}
