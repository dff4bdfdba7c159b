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
    public Task<Reply>? JoinOrStart(Flight flight, Exchange exchange)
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

internal sealed class Flight(ReadKey key, ChainView? chain)
{
    private static readonly Passenger Landed = new(null!);

    private readonly (long Epoch, long Head) _at = (chain?.Epoch ?? 0, chain?.Head ?? 0);
    private Passenger? _passengers;

    public ReadKey Key => key;

    public int Slot { get; set; } = -1;

    public Task<Reply>? TryJoin(Flight other, Exchange exchange)
    {
        if (_at != other._at || !key.Equals(other.Key))
        {
            return null;
        }

        var passenger = new Passenger(exchange);
        while ((passenger.Next = Volatile.Read(ref _passengers)) != Landed)
        {
            if (Interlocked.CompareExchange(ref _passengers, passenger, passenger.Next) == passenger.Next)
            {
                return passenger.Task;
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

    private sealed class Passenger(Exchange exchange) : TaskCompletionSource<Reply>
    {
        public Exchange Exchange => exchange;

        public Passenger? Next { get; set; }
    }
}
