using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>Asks one node after another until a query accepts an answer.</summary>
internal static class Failover
{
    /// <summary>The query's block has left the chain, so the call must be planned again. Compared by reference.</summary>
    public static readonly Reply ChainMoved = RpcErrors.NoBackend with { };

    public static readonly Reply NobodyCan = RpcErrors.NoBackend with { IsDeclined = true };

    public static async ValueTask<Reply> RunAsync(Query query)
    {
        Attempts? past = null;
        Member? again = null;
        while (!query.HasLostItsBlock)
        {
            var collector =
                past is null && query.Call.Exchange.IsBatch && query.Call.Groups.Length > 0
                    ? BatchCollector.OpenFor(query.Call.Exchange)
                    : null;
            var merges = past is null && collector is null && MayMerge(query);
            if (
                Picker.Pick(
                    query,
                    past,
                    again ?? collector?.Filling(query.Group.Members) ?? (merges ? query.Group.Merger.Filling : null)
                )
                is not { } member
            )
            {
                if (await (past ??= new(query)).WaitForAnotherAsync())
                {
                    continue;
                }

                return past.LastWord();
            }

            Verdict verdict;
            if (query.RefusalFor(member) is { } refusal)
            {
                verdict = Verdict.Unable(refusal);
            }
            else if (query.Group.Config.HedgeAfter is { } delay && query.Call.Method.IsRead)
            {
                var first = SendAsync(query, member, collector, merges).AsTask();
                (member, verdict) = await HedgeAsync(query, (member, first), delay, past ??= new(query));
            }
            else
            {
                verdict = await JudgeAsync(query, member, await SendAsync(query, member, collector, merges));
            }

            if (verdict.Kind == VerdictKind.Accepted)
            {
                return verdict.Reply!;
            }

            if (!query.MayGoOnAfter(verdict))
            {
                return verdict.Reply ?? RpcErrors.NoBackend;
            }

            again = (past ??= new(query)).Note(member, verdict) ? member : null;
        }

        return ChainMoved;
    }

    /// <summary>One attempt, by itself.</summary>
    public static ValueTask<Reply> SendAsync(Query query, Member member) =>
        SendAsync(query, member, collector: null, merges: false);

    private static ValueTask<Verdict> JudgeAsync(Query query, Member member, Reply reply) =>
        reply.Fault != Fault.None ? new(Verdict.Failed(reply))
        : reply.ReplySource == ReplySource.Proxy ? new(reply)
        : query.JudgeAsync(member, reply);

    private static bool MayMerge(Query query) =>
        query.Group.Config.MergeCalls
        && query.Call.Method is { IsRead: true, IsBulky: false }
        && query.Body.Length <= CallMerger.MaxCallBytes
        && !query.IsSigned;

    private static ValueTask<Reply> SendAsync(Query query, Member member, BatchCollector? collector, bool merges)
    {
        var (call, exchange) = (query.Call, query.Call.Exchange);
        var services = exchange.Services;
        var span = call.Span is null ? null : services.Tracing!.StartAttempt(call.Span, member);
        var body = query.BodyFor(member);

        // A signature covers the body, so its id must not change.
        var post = new NodeRequest(
            member,
            query.IsSigned ? [.. CallBody.BeforeId(body), .. call.Id.Span, (byte)'}'] : body,
            call.Method.Label
        )
        {
            For = exchange,
            Id = query.IsSigned ? call.Id : default,
            Deadline = query.OutlivesItsCaller ? null : exchange.Deadline,
            AcceptsGzip = call.Method.IsBulky,
            TraceParent = span?.Id,
        };
        services.Metrics.Forwards.Add(new(exchange.Client.Auth, member.Label, call.Method.Label, exchange.Transport));
        var sent =
            collector is not null ? collector.Add(post)
            : merges ? query.Group.Merger.Add(post, services.Server.MaxUpstreamBatchSize)
            : services.Nodes.SendAsync(post);
        return span is null ? sent : TraceAsync(sent, span);

        static async ValueTask<Reply> TraceAsync(ValueTask<Reply> sent, System.Diagnostics.Activity span)
        {
            var reply = await sent;
            Tracing.End(span, reply);
            return reply;
        }
    }

    /// <summary>Keeps up to two attempts out, and gives the first accepted answer. The other attempt runs on, unheard.</summary>
    private static async ValueTask<(Member, Verdict)> HedgeAsync(
        Query query,
        (Member Member, Task<Reply> Answer) slow,
        TimeSpan delay,
        Attempts past
    )
    {
        var (group, services) = (query.Group, query.Call.Exchange.Services);
        group.Hedges.Earn();
        var other =
            !await services.Clock.WaitAsync(slow.Answer, delay)
            && PickBeside(slow.Member) is { } second
            && group.Hedges.TrySpend()
                ? second
                : null;
        if (other is not null)
        {
            services.Metrics.Hedges.Add(new(group.Label));
        }

        for (; other is not null; other = PickBeside(slow.Member))
        {
            var hedge = (Member: other, Answer: SendAsync(query, other).AsTask());
            (var quick, slow) =
                await Task.WhenAny(slow.Answer, hedge.Answer) == slow.Answer ? (slow, hedge) : (hedge, slow);
            var verdict = await JudgeAsync(query, quick.Member, await quick.Answer);
            if (verdict.Kind is VerdictKind.Accepted or VerdictKind.Again || !query.MayGoOnAfter(verdict))
            {
                return (quick.Member, verdict);
            }

            past.Note(quick.Member, verdict);
        }

        return (slow.Member, await JudgeAsync(query, slow.Member, await slow.Answer));

        Member? PickBeside(Member busy)
        {
            past.Busy = busy;
            var picked = Picker.Pick(query, past);
            past.Busy = null;
            return picked is not null && query.RefusalFor(picked) is null ? picked : null;
        }
    }
}
