using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>A read at a tag that has no number, such as <c>pending</c>. A node that stands at the head builds it on the right block.</summary>
internal sealed class PendingQuery(Call call, Group group, ChainView chain, byte[] body)
    : Query(call, group, chain, body)
{
    public override int? Rank(MemberStatus status) => RankByLead(status);

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply) =>
        reply.IsError ? ConfirmErrorAsync(member, reply, Need) : ConfirmAsync(member, reply, Need);
}
