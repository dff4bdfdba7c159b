using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.Routing;

namespace ArkivProxy.Caching;

/// <summary>
/// The reads that are on their way to a node, so that an equal one can wait for the same answer. A table of fixed size
/// without locks: a read that finds its few slots taken just flies alone.
/// </summary>
internal sealed class Flights
{
    private const int Slots = 1 << 14;
    private const int Probes = 4;

    private readonly Flight?[] _slots = new Flight?[Slots];

    /// <summary>Gives the answer to wait for if an equal read is out; else enters this one, which must then be landed.</summary>
    public Passenger? JoinOrStart(Flight flight, Exchange exchange)
    {
        var first = flight.Key.GetHashCode() & (Slots - Probes);
        for (var slot = first; slot < first + Probes; slot++)
        {
            if (Volatile.Read(ref _slots[slot])?.TryJoin(flight, exchange) is { } answer)
            {
                return answer;
            }
        }

        for (var slot = first; slot < first + Probes; slot++)
        {
            if (Interlocked.CompareExchange(ref _slots[slot], flight, null) is not { } other)
            {
                flight.Slot = slot;
                break;
            }

            if (other.TryJoin(flight, exchange) is { } answer)
            {
                return answer;
            }
        }

        return null;
    }

    public void Land(Flight flight, Reply reply)
    {
        if (flight.Slot >= 0)
        {
            Volatile.Write(ref _slots[flight.Slot], null);
            flight.Deliver(reply);
        }
    }
}

/// <param name="batch">The client's batch whose other calls it may travel with, and so be held up or spoiled by.</param>
/// <param name="joinsBatches">Whether this read will wait for one that is in a batch.</param>
internal sealed class Flight(ReadKey key, ChainView? chain, Exchange? batch, bool joinsBatches)
{
    private static readonly Passenger Landed = new(null!, false);

    private readonly (long Epoch, long Head) _at = (chain?.Epoch ?? 0, chain?.Head ?? 0);
    private Passenger? _passengers;

    public ReadKey Key => key;

    public int Slot { get; set; } = -1;

    private bool JoinsBatches => joinsBatches;

    public Passenger? TryJoin(Flight other, Exchange exchange)
    {
        if (_at != other._at || !key.Equals(other.Key) || (batch is not null && !other.JoinsBatches))
        {
            return null;
        }

        var passenger = new Passenger(exchange, inAnothersBatch: batch is not null && batch != exchange);
        while ((passenger.Next = Volatile.Read(ref _passengers)) != Landed)
        {
            if (Interlocked.CompareExchange(ref _passengers, passenger, passenger.Next) == passenger.Next)
            {
                return passenger;
            }
        }

        return null;
    }

    public void Deliver(Reply reply)
    {
        for (var passenger = Interlocked.Exchange(ref _passengers, Landed); passenger is not null; passenger = passenger.Next)
        {
            passenger.Exchange.Hold(reply.Buffer);
            passenger.SetResult(reply);
        }
    }
}

internal sealed class Passenger(Exchange exchange, bool inAnothersBatch) : TaskCompletionSource<Reply>
{
    public Exchange Exchange => exchange;

    public bool InAnothersBatch => inAnothersBatch;

    public Passenger? Next { get; set; }
}
