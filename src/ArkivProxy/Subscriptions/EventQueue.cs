using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// Events that wait for one client, counted in its budget for large bodies. As with a body, less than
/// <see cref="LargeBuffer.Threshold"/> is not counted. Its owner must keep threads apart.
/// </summary>
internal sealed class EventQueue(BufferAccount account)
{
    /// <summary>What an event costs beside its text: the header of its array, and its place in the queue.</summary>
    private const int EventOverhead = 48;

    private readonly Queue<Json> _events = new();
    private long _reservedBytes;

    public int Count => _events.Count;

    public long Bytes { get; private set; }

    public Json Oldest => _events.Peek();

    /// <summary>False if the budget has no room for it.</summary>
    public bool TryAdd(Json item)
    {
        var bytes = Bytes + SizeOf(item);
        var missing = ReservationFor(bytes) - _reservedBytes;
        if (missing > 0 && !account.TryReserve(missing))
        {
            return false;
        }

        _reservedBytes += missing;
        Bytes = bytes;
        _events.Enqueue(item);
        return true;
    }

    /// <summary>Removes the oldest event.</summary>
    public Json Take()
    {
        var item = _events.Dequeue();
        Bytes -= SizeOf(item);
        var surplus = _reservedBytes - ReservationFor(Bytes);
        if (surplus > 0)
        {
            account.Release(surplus);
            _reservedBytes -= surplus;
        }

        return item;
    }

    /// <summary>Removes every event, and gives them oldest first.</summary>
    public List<Json> TakeAll()
    {
        var taken = new List<Json>(Count);
        while (Count > 0)
        {
            taken.Add(Take());
        }

        _events.TrimExcess();
        return taken;
    }

    private static long SizeOf(Json item) => item.Bytes.Length + EventOverhead;

    /// <summary>The budget is drawn on in whole steps, so that most events do not touch it.</summary>
    private static long ReservationFor(long bytes)
    {
        const int Step = LargeBuffer.Threshold;
        return bytes < Step ? 0 : (bytes + Step - 1) / Step * Step;
    }
}
