using ArkivProxy.Clients;
using ArkivProxy.Primitives;

namespace ArkivProxy.Composition;

/// <summary>
/// The calls in flight on one chain, under <c>max_pending_calls</c>. Once a quarter of the limit is in use they are counted
/// for each client too, and no client gets more than another quarter. Below that, a call touches only its core's count.
/// </summary>
internal sealed class PendingCalls
{
    /// <summary>However low the limit, a client's share is a batch of the largest size.</summary>
    private const int MinShare = 1000;

    private readonly StripedLimit _all = new();
    private readonly OwnerCounts _byClient = new();

    public long Taken => _all.Taken;

    /// <summary>Gives what to pass to <see cref="Return"/>, or null if the calls are refused.</summary>
    public Ticket? TryTake(Client client, int calls, int limit)
    {
        var stripe = _all.TryTake(calls, limit);
        if (stripe == StripedLimit.Refused)
        {
            return null;
        }

        var quarter = limit / 4;
        if (_all.EstimateFrom(stripe) <= quarter)
        {
            return new Ticket(stripe, calls, Owner: null);
        }

        var ticket = new Ticket(stripe, calls, client.Id);
        if (_byClient.Add(ticket.Owner!, calls) <= Math.Max(quarter, MinShare))
        {
            return ticket;
        }

        Return(ticket);
        return null;
    }

    public void Return(Ticket ticket)
    {
        _all.Return(ticket.Stripe, ticket.Calls);
        if (ticket.Owner is not null)
        {
            _byClient.Add(ticket.Owner, -ticket.Calls);
        }
    }

    /// <param name="Owner">Null if the calls were not counted for their client.</param>
    public readonly record struct Ticket(int Stripe, int Calls, object? Owner);
}
