using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads;

/// <summary>
/// A read of <c>latest</c> that is sent as such, for nodes that keep only their tip and queue calls for longer than a
/// block lasts. Its answer is held until the head has reached the block that the node stood at afterwards.
/// </summary>
internal sealed class UnpinnedQuery(Call call, Group group, ChainView chain)
    : Query(call, group, chain, new BlockTag(TagKind.Latest).Into(call, asObject: false))
{
    /// <summary>A pinned read is cheaper, and safe behind a balancer too, so it gets this many heads first.</summary>
    private const int AfterHeadsMissed = 5;

    /// <summary>Where blocks are slow, so many heads would outlast the request. Then two are enough, and this share of its time.</summary>
    private const double AfterShareOfTime = 0.2;

    private const int MinHeadsMissed = 2;

    /// <summary>Never a call of a batch, whose reads must all be of one head, nor one whose answer must fit a header.</summary>
    public static bool Suits(Call call)
    {
        var exchange = call.Exchange;
        var isCheckedAgainstHeader = call.Method.ListsReceipts || call.Method.Shape == AnswerShape.Block;
        if (call.HeadsMissed < MinHeadsMissed || exchange.Calls.Length > 1 || isCheckedAgainstHeader)
        {
            return false;
        }

        var timeAllowed = exchange.Deadline - exchange.Start;
        var timeSpent = timeAllowed - exchange.TimeLeft;
        return call.HeadsMissed >= AfterHeadsMissed || timeSpent >= AfterShareOfTime * timeAllowed;
    }

    public override async ValueTask<Verdict> JudgeAsync(Member member, Reply reply)
    {
        var verdict = await base.JudgeAsync(member, reply);
        if (verdict.Kind != VerdictKind.Accepted)
        {
            return verdict;
        }

        var shown = await AskAsync(member, MethodTable.GetBlockByNumber, """["latest",false]""");
        if (shown.Fault != Fault.None)
        {
            return Verdict.Failed(shown);
        }

        if (AnswerBlock.Of(shown.Success, AnswerShape.Block) is not { } tip || tip.Number < Need)
        {
            return Verdict.Stale();
        }

        await HeadWait.ReachAsync(Group, tip.Number, Call.Exchange, someNodeHasIt: true);
        return AdvanceTo(tip) ? verdict : Verdict.Stale();
    }
}
