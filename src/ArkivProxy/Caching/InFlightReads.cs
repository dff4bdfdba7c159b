using ArkivProxy.Clients;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Caching;

/// <summary>
/// The reads that are on their way to a node, so that an equal one can wait for the same answer. It is a table of fixed
/// size without locks: a read that finds the slots of its bucket taken is simply not shared.
/// </summary>
internal sealed class InFlightReads
{
    private const int Slots = 1 << 14;
    private const int SlotsPerBucket = 4;

    private readonly InFlightRead?[] _slots = new InFlightRead?[Slots];

    /// <summary>
    /// Gives the answer to wait for if an equal read is out. Otherwise it enters this one and gives null, and the caller
    /// must call <see cref="Land"/>.
    /// </summary>
    public Waiter? JoinOrStart(InFlightRead read, RequestScope scope)
    {
        var bucket = read.Key.GetHashCode() & (Slots - SlotsPerBucket);
        for (var slot = bucket; slot < bucket + SlotsPerBucket; slot++)
        {
            if (Volatile.Read(ref _slots[slot])?.TryJoin(read, scope) is { } waiter)
            {
                return waiter;
            }
        }

        for (var slot = bucket; slot < bucket + SlotsPerBucket; slot++)
        {
            var occupant = Interlocked.CompareExchange(ref _slots[slot], read, null);
            if (occupant is null)
            {
                read.Slot = slot;
                return null;
            }

            // An equal read may have come since the first pass.
            if (occupant.TryJoin(read, scope) is { } waiter)
            {
                return waiter;
            }
        }

        return null;
    }

    /// <summary>Takes a read out of the table, and gives its answer to those who wait.</summary>
    public void Land(InFlightRead read, Reply reply)
    {
        if (read.Slot >= 0)
        {
            Volatile.Write(ref _slots[read.Slot], null);
            read.Deliver(reply);
        }
    }
}
