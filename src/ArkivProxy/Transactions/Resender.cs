using System.Collections.Concurrent;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>
/// Sends again what no block has included. The proxy shows a sent transaction as pending, so it must not be lost with the
/// one node that had it. If nodes now refuse it, the proxy stops vouching for it.
/// </summary>
internal sealed class Resender(SentTransactions sends, ProcessServices services, CancellationToken stop)
{
    /// <summary>How often <see cref="StartDueAsync"/> is to be called.</summary>
    public static readonly TimeSpan Period = TimeSpan.FromMilliseconds(500);

    /// <summary>How long a transaction gets after each time that it is sent.</summary>
    public static readonly TimeSpan Delay = TimeSpan.FromSeconds(5);

    private const int MaxResends = 3;
    private const int MaxInFlight = 128;
    private const int MaxPerClientAndPeriod = 64;

    private static readonly RpcMethod SendMethod = MethodTable.ByName["eth_sendRawTransaction"];

    private readonly ConcurrentDictionary<Hash32, SentTransaction> _inFlight = new();

    /// <summary>A plain repeat would drop a send's conditions, or the signature over its request.</summary>
    public static bool MayResend(Call send) =>
        send.Submission!.Kind is SendKind.Plain or SendKind.Sync && send.Exchange.Client.Signature is null;

    /// <summary>Starts the repeats that are due, as far as there is room, and does not wait for them.</summary>
    public async Task StartDueAsync(CallServices calls)
    {
        if (!sends.All.Any(IsDue))
        {
            return;
        }

        // A node that has not seen a replacement would take the transaction that it replaced.
        await sends.Senders.CatchUpAsync();
        var room = MaxInFlight - _inFlight.Count;
        foreach (var sent in InTurns(sends.All.Where(IsDue)).Take(room))
        {
            sent.Resends++;
            sent.ResendAt = services.Clock.Now + Delay;
            _inFlight[sent.Hash] = sent;
            services.Run("resend", _ => ResendAsync(sent, calls), stop);
        }
    }

    /// <summary>One of each client's, then a second of each, and so on.</summary>
    private static IEnumerable<SentTransaction> InTurns(IEnumerable<SentTransaction> due) =>
        due.GroupBy(sent => sent.Client)
            .SelectMany(own => own.OrderBy(sent => (sent.Resends, sent.Sequence)).Take(MaxPerClientAndPeriod).Index())
            .OrderBy(turn => turn.Index)
            .Select(turn => turn.Item);

    /// <summary>Its own group while that is up, then the others that sends are mapped to.</summary>
    private static List<Group> GroupsFor(SentTransaction sent, Router router)
    {
        var groups = ServingOrder.Of(router[SendMethod.Name].Groups).ToList();
        if (router.Groups.TryGetValue(sent.Group, out var own))
        {
            groups.Insert(0, own);
        }

        return [.. groups.Distinct().OrderBy(group => group.IsDown)];
    }

    private static async Task<Reply> SendAsync(SentTransaction sent, List<Group> groups, Exchange exchange)
    {
        var transaction = sent.Body!.Transaction;
        var parameters = JsonBodies.Build(exchange, json =>
        {
            json.WriteStartArray();
            TransactionJson.WriteData(json, transaction.Raw);
            json.WriteEndArray();
        });
        if (parameters.IsError)
        {
            return parameters;
        }

        // The client's own send was the first attempt, and it did arrive.
        var submission = new Submission(SendKind.Plain, [transaction]) { MayHaveArrived = true };
        var call = new Call(exchange, SendMethod, parameters.Value) { Submission = submission };
        foreach (var group in groups)
        {
            var reply = await new ResendQuery(call, group, sent.AcceptedBy).FetchAsync();
            if (!reply.IsDeclined)
            {
                return reply;
            }
        }

        return Failover.NobodyCan;
    }

    private bool IsPending(SentTransaction sent) => !sent.IsIncluded && sent.IsLiveAt(services.Clock.Now);

    private bool IsDue(SentTransaction sent) =>
        sent is { Body: not null, Resends: < MaxResends }
        && sent.ResendAt <= services.Clock.Now
        && IsPending(sent)
        && !_inFlight.ContainsKey(sent.Hash);

    private async Task ResendAsync(SentTransaction sent, CallServices calls)
    {
        try
        {
            var groups = GroupsFor(sent, calls.Router);
            if (groups.Count == 0 || !IsPending(sent) || await IsMinedAsync(sent, groups[0], calls))
            {
                return;
            }

            using var exchange = Exchange.Internal(calls);
            NoteOutcome(sent, await SendAsync(sent, groups, exchange));
        }
        finally
        {
            _inFlight.TryRemove(sent.Hash, out _);
        }
    }

    /// <summary>The poller does not see inside every block when many come at once, and may not have seen the last one yet.</summary>
    private async Task<bool> IsMinedAsync(SentTransaction sent, Group group, CallServices calls)
    {
        using var exchange = Exchange.Internal(calls);
        var reading = SendQuery.ReadingGroupOf(group, calls.Router);
        var parameters = $"[\"{sent.Hash}\"]";
        var receipt = await Dispatcher.AskAsync(exchange, reading, null, MethodTable.GetTransactionReceipt, parameters);
        if (Inclusion.Of(receipt) is not { } inclusion)
        {
            return false;
        }

        // A preconfirmation spares it this repeat, but is no promise.
        if (reading.Chain is not { } chain || inclusion.IsOn(chain))
        {
            sends.NoteIncluded(sent);
        }

        return true;
    }

    private void NoteOutcome(SentTransaction sent, Reply reply)
    {
        var outcome = "failed";
        if (reply.ReplySource is Member member && !reply.IsError)
        {
            sent.AcceptedBy = member.Backend;
            outcome = "accepted";
        }
        else if (reply.ReplySource is Member && IsRefusal(reply))
        {
            sent.IsOver = true;
            outcome = "refused";
        }

        services.Metrics.Resends.WithLabels(outcome).Inc();
    }

    /// <summary>An error that is the node's own, or a limit on how often it may be sent, says nothing of the transaction.</summary>
    private static bool IsRefusal(Reply error) =>
        NodeErrors.Classify(error, ErrorSubject.Send) switch
        {
            ErrorKind.CallerError => !NodeErrors.SaysAny(error.ErrorMessage, ErrorWords.Throttling),

            // It is declined unless a second node has said the same.
            ErrorKind.Unexplained => !error.IsDeclined && !NodeErrors.MayBeSharedOutage(error),
            _ => false,
        };
}
