using System.Diagnostics;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Calls;

/// <summary>
/// How an attempt travels to its node: alone, with the other calls of its client's batch, or merged with other clients'.
/// </summary>
internal readonly struct Carrier(BatchCollector? collector, bool isMerged)
{
    private static readonly TimeSpan TimeForAnswer = TimeSpan.FromSeconds(1);

    public static Carrier Alone => default;

    /// <summary>Only a first attempt shares its request.</summary>
    public static Carrier ForFirstAttempt(Query query)
    {
        var call = query.Call;
        var isOfClientBatch = call.Exchange.IsBatch && call.Groups.Length > 0;
        var collector = isOfClientBatch ? BatchCollector.OpenFor(call.Exchange) : null;
        return new Carrier(collector, isMerged: collector is null && MayMerge(query));
    }

    /// <summary>The member that a shared request is being filled for.</summary>
    public Member? MemberBeingFilled(Group group) =>
        isMerged ? group.Merger.MemberBeingFilled : collector?.MemberBeingFilled(group.Members);

    public ValueTask<Reply> SendAsync(Query query, Member member)
    {
        var pacer = member.Backend.Pacer;
        if (!pacer.IsActive)
        {
            return SendBookedAsync(query, member);
        }

        // A turn just before the deadline would be paid for, and leave no time for the answer.
        var timeLeft = query.Call.Exchange.TimeLeft;
        var maxWait = timeLeft - Clock.Min(TimeForAnswer, timeLeft / 4);
        if (query.Call.Turns is { HasNextGroup: true } turns)
        {
            maxWait = Clock.Min(maxWait, turns.WaitAtNextGroup);
        }

        if (pacer.TryBook(maxWait) is not { } wait)
        {
            return new ValueTask<Reply>(NodeFailures.OverBudget);
        }

        return wait == TimeSpan.Zero ? SendBookedAsync(query, member) : SendLaterAsync(query, member, wait);
    }

    private static bool MayMerge(Query query) =>
        query.Group.Config.MergeCalls
        && query.Call.Method is { IsRead: true, IsBulky: false }
        && query.Body.Length <= CallMerger.MaxCallBytes
        && !query.IsSigned;

    private static async ValueTask<Reply> SendLaterAsync(Query query, Member member, TimeSpan wait)
    {
        var exchange = query.Call.Exchange;
        await exchange.Services.Clock.SleepAsync(wait);

        // The node may have asked for a pause meanwhile, which only a call with nowhere else to go waits out.
        if (member.Backend.IsThrottled && HasOtherNodeReady(query, member))
        {
            return NodeFailures.Unreached;
        }

        await member.Backend.Pacer.WaitWhileThrottledAsync(exchange.Deadline);

        // A call that nobody waits for any longer is not worth paying for.
        if (exchange.IsAbandoned && !query.OutlivesItsCaller)
        {
            return RpcErrors.Canceled;
        }

        return await Alone.SendBookedAsync(query, member);
    }

    /// <summary>The pause may end at any moment, so a node that is found ready may be the throttled one itself.</summary>
    private static bool HasOtherNodeReady(Query query, Member throttled) =>
        Picker.Pick(query, past: null) is { Backend.IsThrottled: false } ready && ready != throttled;

    private static NodeRequest RequestFor(Query query, Member member, Activity? span)
    {
        var call = query.Call;
        var body = query.BodyFor(member);

        // A signature covers the body, so the call keeps its client's id.
        if (query.IsSigned)
        {
            body = [.. CallBody.BeforeId(body), .. call.Id.Span, (byte)'}'];
        }

        return new NodeRequest(member, body, call.Method.Label)
        {
            For = call.Exchange,
            Id = query.IsSigned ? call.Id : default,
            Deadline = query.OutlivesItsCaller ? null : call.Exchange.Deadline,
            Timeout = call.Timeout?.At(member.Backend.Config),
            MayBeLarge = call.Method.IsBulky,
            IsUnrepeatable = !call.Method.IsSafeToRepeat,
            IsBooked = true,
            TraceParent = span?.Id,
        };
    }

    private static async ValueTask<Reply> EndSpanAsync(ValueTask<Reply> sent, Activity span)
    {
        var reply = await sent;
        Tracing.End(span, reply);
        return reply;
    }

    private ValueTask<Reply> SendBookedAsync(Query query, Member member)
    {
        var call = query.Call;
        var exchange = call.Exchange;
        var services = exchange.Services;
        var labels = new LabelSet(exchange.Client.Auth, member.Label, call.Method.Label, exchange.Transport);
        services.Metrics.Forwards.Add(labels);

        var span = call.Span is null ? null : services.Tracing!.StartAttempt(call.Span, member);
        var sent = HandOverAsync(RequestFor(query, member, span), query.Group, services);
        return span is null ? sent : EndSpanAsync(sent, span);
    }

    private ValueTask<Reply> HandOverAsync(in NodeRequest request, Group group, CallServices services)
    {
        if (collector is not null)
        {
            return collector.Add(request);
        }

        if (isMerged)
        {
            return group.Merger.Add(request, services.Server.MaxUpstreamBatchSize);
        }

        return services.Nodes.SendAsync(request);
    }
}
