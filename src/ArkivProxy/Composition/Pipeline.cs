using ArkivProxy.Calls;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Subscriptions;
using ArkivProxy.Telemetry;
using ArkivProxy.Transactions;
using ArkivProxy.Upstream;

namespace ArkivProxy.Composition;

/// <summary>Takes one request of either transport from its bytes to its replies: parse, admit, dispatch, count.</summary>
internal sealed class Pipeline(
    ServerConfig server,
    StripedLimit pendingCalls,
    Admission admission,
    Filters filters,
    ExchangeRecorder recorder,
    ILogger log
)
{
    private static readonly Reply HealthzReply = Reply.Result("\"OK\"");

    private static readonly Reply NoNotifications = Reply.Error(
        RpcErrors.MethodNotFoundCode,
        "notifications not supported"
    );

    private readonly Reply _notAllowed = RpcErrors.NotAllowed(server.WhitelistErrorMessage);
    private readonly Reply _batchTooLarge = RpcErrors.BatchTooLarge(server.BatchErrorMessage);

    [ThreadStatic]
    private static List<Envelope>? t_envelopes;

    /// <summary>Leaves the exchange with a refusal, or with a reply in each of its calls.</summary>
    /// <param name="subscriber">The subscriptions of its socket; null over HTTP.</param>
    public async ValueTask RunAsync(Exchange exchange, ReadOnlyMemory<byte> body, Subscriber? subscriber = null)
    {
        GcPacer.Pace(pendingCalls);
        if (body.Length > Offload.ScanBytes / 8)
        {
            await Offload.ToThreadPool();
        }

        exchange.Refusal ??= Parse(exchange, body);
        var calls = exchange.Calls;
        var stripe = exchange is { Refusal: null, IsShed: false }
            ? pendingCalls.TryTake(calls.Length, server.MaxPendingCalls)
            : -1;
        if (stripe < 0)
        {
            Refuse(exchange);
            recorder.Record(exchange, body);
            return;
        }

        try
        {
            // In turn, so that limits admit a batch's first calls and refuse its last.
            foreach (var call in calls)
            {
                call.Reply ??= await admission.CheckAsync(call);
            }

            await admission.VetSendsAsync(exchange);
            if (!exchange.IsBatch)
            {
                calls[0].Reply ??= await ServeAsync(calls[0], subscriber);
            }
            else if (await PinBatchAsync(exchange))
            {
                var answers = StartAll(exchange, subscriber);
                for (var i = 0; i < calls.Length; i++)
                {
                    calls[i].Reply = await answers[i];
                }
            }
        }
        catch (Exception bug)
        {
            log.Bug(bug, "a call");
            Array.ForEach(calls, call => call.Reply ??= RpcErrors.Internal);
        }
        finally
        {
            pendingCalls.Return(stripe, calls.Length);
        }

        recorder.Record(exchange, body);
    }

    private static void Refuse(Exchange exchange)
    {
        if (exchange.Refusal is null)
        {
            exchange.Services.Metrics.Shed.Add(new(ReplySource.Proxy.Label), exchange.Calls.Length);
            Array.ForEach(exchange.Calls, call => call.Reply ??= RpcErrors.Overloaded);
        }
    }

    private Reply? Parse(Exchange exchange, ReadOnlyMemory<byte> body)
    {
        var envelopes = t_envelopes ??= [];
        var max = server.MaxBatchSize;
        var refusal =
            !Envelope.TryReadRequest(body, max, envelopes, out var isBatch) ? RpcErrors.Parse
            : envelopes.Count == 0 ? RpcErrors.EmptyBatch
            : envelopes.Count > max ? _batchTooLarge
            : null;
        if (refusal is null)
        {
            (exchange.IsBatch, exchange.Calls) = (isBatch, new Call[envelopes.Count]);
            for (var i = 0; i < envelopes.Count; i++)
            {
                exchange.Calls[i] = ToCall(exchange, envelopes[i]);
                refusal =
                    isBatch && exchange.Calls[i].Kind == MethodKind.Receipts ? RpcErrors.ReceiptsInBatch : refusal;
            }
        }

        envelopes.Clear();
        return refusal;
    }

    private Call ToCall(Exchange exchange, in Envelope envelope)
    {
        var route = exchange.Services.Router.Find(envelope.Method.Utf8);
        if (route?.Method.Kind == MethodKind.Healthz && exchange.Calls.Length == 1)
        {
            return new(exchange, route.Method, default) { Id = envelope.Id, Reply = HealthzReply };
        }

        if (envelope.Refusal() is { } malformed)
        {
            return new(exchange, null, default) { Reply = malformed };
        }

        // A group that is down still knows the head, and a group without consensus could show less.
        var mapped = (!exchange.IsOverSocket ? route?.Groups : route?.SocketGroups) ?? [];
        var groups =
            route?.Method.Kind == MethodKind.BlockNumber && mapped is [{ Chain: not null }, ..]
                ? mapped
                : Group.FromFirstLive(mapped);
        var isAccounts = route?.Method.Kind == MethodKind.Accounts && (!exchange.IsOverSocket || groups.Length > 0);
        var call = new Call(exchange, groups.Length > 0 || isAccounts ? route!.Method : null, envelope.Params)
        {
            Id = envelope.Id,
            Groups = groups,
            Reply =
                isAccounts ? Reply.EmptyArray
                : groups.Length == 0 ? _notAllowed
                : null,
        };
        call.Span = exchange.Services.Tracing?.StartCall(call.MethodLabel, exchange.Client.TraceParent);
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

        exchange.Services.Metrics.ShortCircuits.Inc();
        exchange.Refusal = RpcErrors.GatewayTimeout;
        return false;
    }

    private ValueTask<Reply> ServeAsync(Call call, Subscriber? subscriber) =>
        call.Method.Kind switch
        {
            MethodKind.Filter => filters.ServeAsync(call),
            MethodKind.Subscription => subscriber?.ServeAsync(call) ?? new(NoNotifications),
            _ => Dispatcher.ServeAsync(call),
        };

    private ValueTask<Reply>[] StartAll(Exchange exchange, Subscriber? subscriber)
    {
        var answers = new ValueTask<Reply>[exchange.Calls.Length];
        using var collector = new BatchCollector(exchange, exchange.Services.Nodes, server.MaxUpstreamBatchSize);
        for (var i = 0; i < answers.Length; i++)
        {
#pragma warning disable CA2012 // Each is awaited exactly once, by the caller.
            answers[i] = exchange.Calls[i].Reply is { } reply ? new(reply) : ServeAsync(exchange.Calls[i], subscriber);
#pragma warning restore CA2012
        }

        return answers;
    }
}
