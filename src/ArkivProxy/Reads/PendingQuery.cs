using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>
/// A read at a tag that has no number, such as <c>pending</c>. Nodes that stand at the head are asked first, as only
/// they build their answer on the right block.
/// </summary>
internal class PendingQuery(Call call, Group group, ChainView chain, byte[] body) : Query(call, group, chain, body)
{
    public override bool MayReadFlashblocks => true;

    public override int? Rank(MemberStatus status) => RankByLead(status);

    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (reply.IsError)
        {
            return ConfirmErrorAsync(member, reply, Need);
        }

        return ConfirmAsync(member, reply, Need);
    }
}
