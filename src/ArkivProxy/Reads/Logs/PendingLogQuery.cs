using ArkivProxy.Calls;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Reads.Logs;

/// <summary>
/// Logs from a sealed block up to <c>pending</c>. A node is asked for those from the head on, and must not be late with
/// the head's. The blocks before the head are read like any other range.
/// </summary>
internal sealed class PendingLogQuery(Call call, Group group, ChainView chain, HeldLogs held, LogRange range, long from)
    : PendingQuery(call, group, chain, (range with { From = BlockTag.Of(chain.Head) }).Into(call))
{
    public override async ValueTask<Reply> FetchAsync()
    {
        // Many nodes refuse the tag, so this part goes first.
        var newest = await base.FetchAsync();
        if (from == Need || !newest.Success.IsArray)
        {
            return newest;
        }

        var last = Need - 1;
        var olderRange = range with { To = BlockTag.Of(last) };
        var olderQuery = new LogQuery(Call, Group, Chain!, held, olderRange, from, last);
        var older = await Call.Exchange.Services.Reads.ReadAsync(olderQuery);
        if (older.IsError)
        {
            return older;
        }

        using var answer = new ListAnswer(Call.Exchange, LogPlanner.MaxAnswerBytes(Group));
        return answer.AddItemsOf(older.Value) ?? answer.AddItemsOf(newest.Value) ?? answer.Finish(newest.ReplySource);
    }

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
