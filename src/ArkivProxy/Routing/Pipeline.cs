using System.Text;
using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Routing;

/// <summary>Takes one request of either transport from its bytes to its replies: parse, admit, dispatch, count.</summary>
internal static class Pipeline
{
    private static readonly Reply HealthzReply = Reply.Result("\"OK\"");

    [ThreadStatic]
    private static List<Envelope>? t_envelopes;

    /// <summary>Leaves the exchange with a refusal, or with a reply in each of its calls.</summary>
    public static async ValueTask RunAsync(Exchange exchange, ReadOnlyMemory<byte> body)
    {
        var runtime = exchange.Runtime;
        Nursery.Pace(runtime.PendingCalls);
        if (body.Length > Offload.ScanBytes / 8)
        {
            await Offload.ToThreadPool();
        }

        exchange.Refusal ??= Parse(exchange, body);
        var calls = exchange.Calls;
        var stripe = exchange is { Refusal: null, IsShed: false } ? runtime.PendingCalls.TryTake(calls.Length, runtime.Config.Server.MaxPendingCalls) : -1;
        if (stripe < 0)
        {
            Refuse(exchange);
            Count(exchange, body);
            return;
        }

        try
        {
            // In turn, so that limits admit a batch's first calls and refuse its last.
            foreach (var call in calls)
            {
                call.Reply ??= await Admission.CheckAsync(call);
            }

            await Admission.VetSendsAsync(exchange);
            if (!exchange.IsBatch)
            {
                calls[0].Reply ??= await Dispatcher.ServeAsync(calls[0]);
            }
            else if (await PinBatchAsync(exchange))
            {
                var answers = StartAll(exchange);
                for (var i = 0; i < calls.Length; i++)
                {
                    calls[i].Reply = await answers[i];
                }
            }
        }
        catch (Exception bug)
        {
            runtime.Services.Log.Bug(bug, "a call");
            Array.ForEach(calls, call => call.Reply ??= RpcErrors.Internal);
        }
        finally
        {
            runtime.PendingCalls.Return(stripe, calls.Length);
        }

        Count(exchange, body);
    }

    private static void Refuse(Exchange exchange)
    {
        if (exchange.Refusal is null)
        {
            exchange.Runtime.Services.Metrics.Shed.Add(new(Origin.Proxy.Label), exchange.Calls.Length);
            Array.ForEach(exchange.Calls, call => call.Reply ??= RpcErrors.Overloaded);
        }
    }

    private static Reply? Parse(Exchange exchange, ReadOnlyMemory<byte> body)
    {
        var (runtime, envelopes) = (exchange.Runtime, t_envelopes ??= []);
        var most = runtime.Config.Server.MaxBatchSize;
        var refusal = !Envelope.TryReadRequest(body, most, envelopes, out var isBatch) ? RpcErrors.Parse
            : envelopes.Count == 0 ? RpcErrors.EmptyBatch
            : envelopes.Count > most ? runtime.BatchTooLarge
            : null;
        if (refusal is null)
        {
            (exchange.IsBatch, exchange.Calls) = (isBatch, new Call[envelopes.Count]);
            for (var i = 0; i < envelopes.Count; i++)
            {
                exchange.Calls[i] = ToCall(exchange, envelopes[i]);
                refusal = isBatch && exchange.Calls[i].Kind == MethodKind.Receipts ? RpcErrors.ReceiptsInBatch : refusal;
            }
        }

        envelopes.Clear();
        return refusal;
    }

    private static Call ToCall(Exchange exchange, in Envelope envelope)
    {
        var route = exchange.Runtime.Router.Find(envelope.Method.Utf8);
        if (route?.Method.Kind == MethodKind.Healthz && exchange.Calls.Length == 1)
        {
            return new(exchange, route.Method, default) { Id = envelope.Id, Reply = HealthzReply };
        }

        if (envelope.Refusal() is { } malformed)
        {
            return new(exchange, null, default) { Reply = malformed };
        }

        // A group that is down still knows the head, and a group without consensus could show less.
        var mapped = (exchange.Socket is null ? route?.Groups : route?.SocketGroups) ?? [];
        var groups = route?.Method.Kind == MethodKind.BlockNumber && mapped is [{ Chain: not null }, ..] ? mapped : Group.FromFirstLive(mapped);
        var isAccounts = route?.Method.Kind == MethodKind.Accounts && (exchange.Socket is null || groups.Length > 0);
        var call = new Call(exchange, groups.Length > 0 || isAccounts ? route!.Method : null, envelope.Params)
        {
            Id = envelope.Id,
            Groups = groups,
            Reply = isAccounts ? Reply.EmptyArray : groups.Length == 0 ? exchange.Runtime.NotAllowed : null,
        };
        call.Span = exchange.Runtime.Services.Tracing?.StartCall(call.MethodLabel, exchange.Client.TraceParent);
        return call;
    }

    /// <summary>Gives all calls of a batch that are on one chain the same head. False if the batch's time has run out.</summary>
    private static async ValueTask<bool> PinBatchAsync(Exchange exchange)
    {
        List<(GroupTracker Leader, ChainView? Chain)>? pinned = null;
        foreach (var call in exchange.Calls)
        {
            if (call.Reply is not null || call.Groups[0].Consensus is not { } tracker)
            {
                continue;
            }

            var at = (pinned ??= new(1)).Count - 1;
            while (at >= 0 && pinned[at].Leader != tracker.Leader)
            {
                at--;
            }

            if (at < 0)
            {
                var chain = await HeadWait.FirstHeadAsync(tracker, exchange);
                pinned.Add((tracker.Leader, chain));
            }

            call.Chain = pinned[at < 0 ? ^1 : at].Chain;
        }

        if (exchange.TimeLeft > TimeSpan.Zero)
        {
            return true;
        }

        exchange.Runtime.Services.Metrics.ShortCircuits.Inc();
        exchange.Refusal = RpcErrors.GatewayTimeout;
        return false;
    }

    private static ValueTask<Reply>[] StartAll(Exchange exchange)
    {
        var answers = new ValueTask<Reply>[exchange.Calls.Length];
        using var collector = new BatchCollector(exchange);
        for (var i = 0; i < answers.Length; i++)
        {
#pragma warning disable CA2012 // Each is awaited exactly once, by the caller.
            answers[i] = exchange.Calls[i].Reply is { } reply ? new(reply) : Dispatcher.ServeAsync(exchange.Calls[i]);
#pragma warning restore CA2012
        }

        return answers;
    }

    private static void Count(Exchange exchange, ReadOnlyMemory<byte> body)
    {
        var (services, server) = (exchange.Runtime.Services, exchange.Runtime.Config.Server);
        var metrics = services.Metrics;
        if (server.RequestLogLength is { } length)
        {
            var text = Encoding.UTF8.GetString(body.Span[..Math.Min(length, body.Length)]);
            services.Log.Request(exchange.Client.Auth.Text, text);
        }

        metrics.RequestSizes.Observe(new(exchange.Client.Auth), body.Length);
        if (exchange.Refusal is { } refusal)
        {
            metrics.Errors.Add(new(exchange.Client.Auth, Origin.Proxy.Label, Label.Unknown, Label.ErrorCode(refusal.ErrorCode)));
            return;
        }

        metrics.Requests.Add(default, exchange.Socket is null ? (exchange.Calls.Length - 1) / server.MaxUpstreamBatchSize + 1 : 1);
        if (exchange.IsBatch)
        {
            metrics.BatchSizes.Observe(default, exchange.Calls.Length);
        }

        foreach (var call in exchange.Calls)
        {
            Tracing.End(call.Span, call.Reply!);
            if (call.Kind != MethodKind.Healthz)
            {
                metrics.CountCall(exchange, call);
            }
        }
    }
}
