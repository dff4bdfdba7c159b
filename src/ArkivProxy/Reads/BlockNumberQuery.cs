using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary><c>eth_blockNumber</c> at a backup without consensus, which must not show less than the head that was shown.</summary>
/// <param name="shown">The chain as the group that it stands in for last had it.</param>
internal sealed class BlockNumberQuery(Call call, Group group, ChainView shown) : Query(call, group, chain: null)
{
    public override ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        if (reply.IsError)
        {
            return new ValueTask<Verdict>(Verdict.Unable(reply));
        }

        return new ValueTask<Verdict>(reply.Value.Quantity >= shown.Head ? reply : shown.HeadReply);
    }
}
