using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>
/// <c>hedge_after</c> for one query: keeps up to two attempts out, and gives the first answer that settles it. The other
/// attempt runs on, unheard.
/// </summary>
internal sealed class Hedge(Query query, Attempts past)
{
    public async ValueTask<(Member Member, Verdict Verdict)> RunAsync(Member first, Carrier carrier)
    {
        var open = Start(first, carrier);
        var other = await PickIfSlowAsync(open);
        while (other is not null)
        {
            var second = Start(other, Carrier.Alone);
            await Task.WhenAny(open.Answer, second.Answer);
            var answered = open.Answer.IsCompleted ? open : second;
            open = answered == open ? second : open;

            var verdict = await JudgeAsync(answered);
            if (verdict.Kind is VerdictKind.Accepted or VerdictKind.Again || past.IsFinal(answered.Member, verdict))
            {
                return (answered.Member, verdict);
            }

            if (!query.MayGoOnAfter(verdict))
            {
                return (answered.Member, verdict);
            }

            past.Record(answered.Member, verdict);
            other = PickBeside(open.Member);
        }

        return (open.Member, await JudgeAsync(open));
    }

    private Attempt Start(Member member, Carrier carrier) => new(member, carrier.SendAsync(query, member).AsTask());

    private async ValueTask<Verdict> JudgeAsync(Attempt attempt) =>
        await Failover.JudgeAsync(query, attempt.Member, await attempt.Answer);

    /// <summary>The node for a second attempt, if the first is slow and the group's budget allows one.</summary>
    private async ValueTask<Member?> PickIfSlowAsync(Attempt attempt)
    {
        var group = query.Group;
        var services = query.Call.Exchange.Services;
        group.Hedges.Earn();
        if (await services.Clock.WaitAsync(attempt.Answer, group.Config.HedgeAfter.GetValueOrDefault()))
        {
            return null;
        }

        var other = PickBeside(attempt.Member);
        if (other is null || !group.Hedges.TrySpend())
        {
            return null;
        }

        services.Metrics.Hedges.Add(new LabelSet(group.Label));
        return other;
    }

    private Member? PickBeside(Member busy)
    {
        past.Busy = busy;
        var picked = Picker.Pick(query, past);
        past.Busy = null;
        return picked is not null && query.RefusalFor(picked) is null ? picked : null;
    }

    private sealed record Attempt(Member Member, Task<Reply> Answer);
}
