using ArkivProxy.Calls;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Subscriptions;
using ArkivProxy.Telemetry;
using ArkivProxy.Transactions;

namespace ArkivProxy.Composition;

/// <summary>Takes one request of either transport from its bytes to its replies: parse, admit, dispatch, count.</summary>
internal sealed class Pipeline(
    ServerConfig server,
    PendingCalls pendingCalls,
    PlanGate plans,
    Admission admission,
    Filters filters,
    ExchangeRecorder recorder,
    ILogger log
)
{
    /// <summary>Parsing a request costs several times what scanning an answer of its size does.</summary>
    private const int MaxInlineBytes = Offload.ScanBytes / 8;

    private readonly RequestParser _parser = new(server);
    private readonly CallRunner _runner = new(filters);

    /// <summary>Leaves the exchange with a refusal, or with a reply in each of its calls.</summary>
    /// <param name="subscriber">The subscriptions of its socket; null over HTTP.</param>
    public async ValueTask RunAsync(Exchange exchange, ReadOnlyMemory<byte> body, Subscriber? subscriber = null)
    {
        GcPacer.Pace(pendingCalls);
        if (body.Length > MaxInlineBytes)
        {
            await Offload.ToThreadPool();
        }

        exchange.Refusal = plans.TryOpenBill(exchange) ?? exchange.Refusal;
        exchange.Refusal ??= _parser.Parse(exchange, body);
        var calls = exchange.Calls;
        if (TakeRoom(exchange) is not { } ticket)
        {
            recorder.Record(exchange, body);
            return;
        }

        try
        {
            // In turn, so that limits admit a batch's first calls and refuse its last.
            foreach (var call in calls)
            {
                PlanGate.CheckMethod(call);
                call.Reply ??= await admission.CheckAsync(call);
                call.Reply ??= await plans.HoldCostAsync(call);
            }

            await admission.VetSendsAsync(exchange);
            if (exchange.IsBatch)
            {
                await _runner.RunBatchAsync(exchange, subscriber);
            }
            else
            {
                calls[0].Reply ??= await _runner.RunAsync(calls[0], subscriber);
            }
        }
        catch (Exception bug)
        {
            log.Bug(bug, "a call");
            AnswerRest(calls, RpcErrors.Internal);
        }
        finally
        {
            pendingCalls.Return(ticket);
        }

        recorder.Record(exchange, body);
    }

    private static void AnswerRest(Call[] calls, Reply reply)
    {
        foreach (var call in calls)
        {
            if (call.Reply is null || call.Reply.Outcome == ReplyOutcome.ChainMoved)
            {
                call.Reply = reply;
            }
        }
    }

    /// <summary>Counts the calls under <c>max_pending_calls</c>. Null if they are refused.</summary>
    private PendingCalls.Ticket? TakeRoom(Exchange exchange)
    {
        if (exchange.Refusal is not null)
        {
            return null;
        }

        var calls = exchange.Calls;
        if (
            !exchange.IsShed
            && pendingCalls.TryTake(exchange.Client, calls.Length, server.MaxPendingCalls) is { } ticket
        )
        {
            return ticket;
        }

        exchange.Services.Metrics.Shed.Add(new LabelSet(ReplySource.Proxy.Label), calls.Length);
        AnswerRest(calls, RpcErrors.Overloaded);
        return null;
    }
}
