using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads.Logs;

/// <summary>Logs from a sealed block up to <c>pending</c>. The node must not be late with those of the head.</summary>
internal sealed class PendingLogQuery(Call call, Group group, ChainView chain, HeldLogs held, LogRange range)
    : PendingQuery(call, group, chain, range.Into(call))
{
    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var verdict = await base.JudgeAsync(member, reply);
        var isServed = verdict is { Kind: VerdictKind.Accepted, Reply.IsError: false };
        if (isServed && await new RangeEdges(this, held, range).LacksAsync(reply.Value, Need))
        {
            return ShortAnswers.Judge(this, member, Need);
        }

        return verdict;
    }
}
