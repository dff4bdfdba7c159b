using ArkivProxy.Primitives;

namespace ArkivProxy.Upstream;

/// <summary>
/// The HTTP requests that are out to one backend. Each holds a slot, whose token ends it when its time is up or the
/// node freezes. Slots are reused, as a new timer for every call is a good part of what a call costs.
/// </summary>
internal sealed class RequestsInFlight(Clock clock)
{
    private const int MaxIdleSlots = 256;

    private readonly Lane[] _lanes = [.. Enumerable.Range(0, Stripes.Count).Select(_ => new Lane())];
    private int _calls;

    /// <summary>The requests that carry clients' calls.</summary>
    public int Calls => Volatile.Read(ref _calls);

    /// <summary>The slot must be given to <see cref="Leave"/> exactly once.</summary>
    public Slot Enter(TimeSpan timeout, bool isPoll, bool isRepeatable)
    {
        if (!isPoll)
        {
            Interlocked.Increment(ref _calls);
        }

        var lane = _lanes[Stripes.Current];
        Slot? slot;
        lock (lane.Lock)
        {
            if (!lane.Idle.TryPop(out slot))
            {
                slot = new Slot(lane, clock.Timeout(TimeSpan.MaxValue));
            }

            slot.IsPoll = isPoll;
            slot.IsRepeatable = isRepeatable;
            lane.Busy.AddLast(slot.Node);
        }

        slot.Source.CancelAfter(Clock.Bounded(timeout));
        return slot;
    }

    public void Leave(Slot slot)
    {
        if (!slot.IsPoll)
        {
            Interlocked.Decrement(ref _calls);
        }

        var lane = slot.Lane;
        lock (lane.Lock)
        {
            lane.Busy.Remove(slot.Node);
            if (lane.Idle.Count < MaxIdleSlots && slot.Source.TryReset())
            {
                lane.Idle.Push(slot);
                return;
            }
        }

        slot.Source.Dispose();
    }

    public void InterruptRepeatable()
    {
        foreach (var lane in _lanes)
        {
            lock (lane.Lock)
            {
                foreach (var slot in lane.Busy.Where(slot => slot is { IsPoll: false, IsRepeatable: true }))
                {
                    slot.WasInterrupted = true;

                    // Marks it at once, but runs the callers' code on the thread pool and not under this lock.
                    _ = slot.Source.CancelAsync();
                }
            }
        }
    }

    internal sealed class Slot
    {
        public Slot(Lane lane, CancellationTokenSource source)
        {
            Lane = lane;
            Source = source;
            Node = new LinkedListNode<Slot>(this);
        }

        public Lane Lane { get; }

        public CancellationTokenSource Source { get; }

        public LinkedListNode<Slot> Node { get; }

        public bool IsPoll { get; set; }

        public bool IsRepeatable { get; set; }

        /// <summary>Its token was canceled because the node froze, not because its time was up.</summary>
        public bool WasInterrupted { get; set; }
    }

    /// <summary>One core's slots.</summary>
    internal sealed class Lane
    {
        public Lock Lock { get; } = new();

        public LinkedList<Slot> Busy { get; } = new();

        public Stack<Slot> Idle { get; } = new();
    }
}
