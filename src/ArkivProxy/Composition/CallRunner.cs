using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Subscriptions;
using ArkivProxy.Upstream;

namespace ArkivProxy.Composition;

/// <summary>Runs admitted calls: each in the part that serves its kind, and those of a batch at once and at one head.</summary>
internal sealed class CallRunner(Filters filters)
{
    /// <summary>How often a batch is pinned to a head. In the last round, each call follows the head by itself.</summary>
    private const int MaxRounds = 12;

    private static readonly Reply NoNotifications = Reply.Error(
        RpcErrors.MethodNotFoundCode,
        "notifications not supported"
    );

    /// <param name="subscriber">The subscriptions of the call's socket; null over HTTP.</param>
    public ValueTask<Reply> RunAsync(Call call, Subscriber? subscriber) =>
        call.Method.Kind switch
        {
            MethodKind.Filter => filters.ServeAsync(call),
            MethodKind.Subscription when subscriber is null => new ValueTask<Reply>(NoNotifications),
            MethodKind.Subscription => subscriber.ServeAsync(call),
            _ => Dispatcher.ServeAsync(call),
        };

    /// <summary>Gives a reply to each call that has none yet, unless the batch's time runs out before it starts.</summary>
    public async ValueTask RunBatchAsync(Exchange exchange, Subscriber? subscriber)
    {
        var calls = exchange.Calls;
        await PinAsync(exchange);
        if (exchange.TimeLeft <= TimeSpan.Zero)
        {
            exchange.Services.Metrics.ShortCircuits.Inc();
            exchange.Refusal = RpcErrors.GatewayTimeout;
            return;
        }

        for (var round = 1; ; round++)
        {
            var answers = StartAll(exchange, subscriber, mayMoveTogether: round < MaxRounds);
            for (var i = 0; i < calls.Length; i++)
            {
                calls[i].Reply = await answers[i];
            }

            if (!Array.Exists(calls, call => call.Reply!.Outcome == ReplyOutcome.ChainMoved))
            {
                return;
            }

            if (exchange.TimeLeft <= TimeSpan.Zero)
            {
                FailReadsThatMustMove(calls);
                return;
            }

            ForgetReadsOfOldHead(calls);
            await PinAsync(exchange);
        }
    }

    /// <summary>Gives all unanswered calls that are on one chain the same view of it.</summary>
    private static async ValueTask PinAsync(Exchange exchange)
    {
        var calls = exchange.Calls;
        for (var i = 0; i < calls.Length; i++)
        {
            if (calls[i].Reply is not null || calls[i].Groups[0].Consensus is not { } tracker)
            {
                continue;
            }

            var earlier = LastUnansweredUnder(tracker.Leader, calls.AsSpan(0, i));
            calls[i].Chain = earlier is null ? await HeadWait.FirstHeadAsync(tracker, exchange) : earlier.Chain;
        }
    }

    private static Call? LastUnansweredUnder(GroupTracker leader, ReadOnlySpan<Call> calls)
    {
        for (var i = calls.Length - 1; i >= 0; i--)
        {
            if (calls[i].Reply is null && calls[i].Groups[0].Consensus?.Leader == leader)
            {
                return calls[i];
            }
        }

        return null;
    }

    /// <summary>There is no time for another round, so the calls that have their answer keep it.</summary>
    private static void FailReadsThatMustMove(Call[] calls)
    {
        foreach (var call in calls.Where(call => call.Reply!.Outcome == ReplyOutcome.ChainMoved))
        {
            call.Reply = Failover.NobodyCan;
        }
    }

    private static void ForgetReadsOfOldHead(Call[] calls)
    {
        foreach (var call in calls)
        {
            if (call.MovesWithBatch && !call.IsIndependentOfHead)
            {
                call.Reply = null;
            }
        }
    }

    private ValueTask<Reply>[] StartAll(Exchange exchange, Subscriber? subscriber, bool mayMoveTogether)
    {
        var services = exchange.Services;
        var answers = new ValueTask<Reply>[exchange.Calls.Length];
        using var collector = new BatchCollector(exchange, services.Nodes, services.Server.MaxUpstreamBatchSize);
        for (var i = 0; i < answers.Length; i++)
        {
            var call = exchange.Calls[i];
            if (call.Reply is { } reply)
            {
                answers[i] = new ValueTask<Reply>(reply);
                continue;
            }

            call.MovesWithBatch = mayMoveTogether && call.Method is { IsRead: true, Kind: not MethodKind.Filter };
#pragma warning disable CA2012 // Each is awaited exactly once, by the caller.
            answers[i] = RunAsync(call, subscriber);
#pragma warning restore CA2012
        }

        return answers;
    }
}
