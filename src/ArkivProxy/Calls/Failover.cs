using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>Asks one node after another until a query accepts an answer.</summary>
internal static class Failover
{
    /// <summary>The query's block has left the chain, or is no longer the latest, so the call must be planned again.</summary>
    public static readonly Reply ChainMoved = RpcErrors.NoBackend with { Outcome = ReplyOutcome.ChainMoved };

    public static readonly Reply NobodyCan = RpcErrors.NoBackend with { IsDeclined = true };

    public static async ValueTask<Reply> RunAsync(Query query)
    {
        // Most queries need one attempt, and so no record of them.
        Attempts? past = null;
        Member? again = null;
        while (!query.HasLostItsBlock)
        {
            var carrier = past is null ? Carrier.ForFirstAttempt(query) : Carrier.Alone;
            var member = Picker.Pick(query, past, again ?? carrier.MemberBeingFilled(query.Group));
            if (member is null)
            {
                past ??= new Attempts(query);
                if (await past.WaitForAnotherAsync())
                {
                    continue;
                }

                return past.LastWord();
            }

            // The next node would only refuse the old head too, perhaps after as long a wait.
            if (past?.WereAllRefusedForTheirBlock() == true && LatestReads.HasLeftOldHead(member, query))
            {
                return ChainMoved;
            }

            Verdict verdict;
            if (query.RefusalFor(member) is { } refusal)
            {
                verdict = Verdict.Unable(refusal);
            }
            else if (query.Group.Config.HedgeAfter is not null && query.Call.Method.IsRead)
            {
                past ??= new Attempts(query);
                (member, verdict) = await new Hedge(query, past).RunAsync(member, carrier);
            }
            else
            {
                var reply = await carrier.SendAsync(query, member);
                verdict = await JudgeAsync(query, member, reply);
            }

            if (verdict.Kind == VerdictKind.Accepted)
            {
                member.Backend.FailingMethods.RecordAnswer(query.Call.Method.Label);
                past?.RecordAnsweredBy(member, verdict.Reply!);
                return verdict.Reply!;
            }

            if (!query.MayGoOnAfter(verdict))
            {
                return verdict.Reply ?? RpcErrors.NoBackend;
            }

            past ??= new Attempts(query);
            if (past.IsFinal(member, verdict))
            {
                return verdict.Reply!;
            }

            again = past.Record(member, verdict) ? member : null;
        }

        return ChainMoved;
    }

    /// <summary>One attempt, by itself.</summary>
    public static ValueTask<Reply> SendAsync(Query query, Member member) => Carrier.Alone.SendAsync(query, member);

    public static ValueTask<Verdict> JudgeAsync(Query query, Member member, Reply reply)
    {
        if (reply.Fault != Fault.None)
        {
            return new ValueTask<Verdict>(Verdict.Failed(reply));
        }

        // The proxy's own refusal, such as of an answer that is too large, would be the same at any node.
        if (reply.ReplySource == ReplySource.Proxy)
        {
            return new ValueTask<Verdict>(reply);
        }

        // Some nodes give null for state that they have dropped.
        if (reply.IsNull && query.Call.Method.IsNeverNull)
        {
            var verdict = query.Chain is null ? Verdict.Unable(reply) : ShortAnswers.Judge(query, member, query.Block);
            return new ValueTask<Verdict>(verdict);
        }

        return query.JudgeAsync(member, reply);
    }
}
