using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Caching;

/// <summary>
/// The reads that are on their way to a node, so that an equal one can wait for the same answer. A table of fixed size
/// without locks: a read that finds its few slots taken just flies alone.
/// </summary>
internal sealed class InFlightReads
{
    private const int Slots = 1 << 14;
    private const int Probes = 4;

    private readonly InFlightRead?[] _slots = new InFlightRead?[Slots];

    /// <summary>Gives the answer to wait for if an equal read is out; else enters this one, which must then be landed.</summary>
    public Waiter? JoinOrStart(InFlightRead flight, RequestScope scope)
    {
        var first = flight.Key.GetHashCode() & (Slots - Probes);
        for (var slot = first; slot < first + Probes; slot++)
        {
            if (Volatile.Read(ref _slots[slot])?.TryJoin(flight, scope) is { } answer)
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

            if (other.TryJoin(flight, scope) is { } answer)
            {
                return answer;
            }
        }

        return null;
    }

    public void Land(InFlightRead flight, Reply reply)
    {
        if (flight.Slot >= 0)
        {
            Volatile.Write(ref _slots[flight.Slot], null);
            flight.Deliver(reply);
        }
    }
}
