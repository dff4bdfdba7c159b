using ArkivProxy.Clients;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Caching;

/// <summary>One read on its way to a node, with the equal reads that wait for its answer.</summary>
/// <param name="batch">The client's batch that it is part of, whose other calls may delay it or make it fail.</param>
/// <param name="joinsBatches">Whether this read is willing to wait for one that is part of a batch.</param>
/// <param name="deadline">When its request's time is up.</param>
internal sealed class InFlightRead(
    ReadKey key,
    ChainView? chain,
    RequestScope? batch,
    bool joinsBatches,
    TimeSpan deadline
)
{
    /// <summary>Takes the place of the list of waiters once the answer is out, so that nobody joins too late.</summary>
    private static readonly Waiter Delivered = new(null!, inAnothersBatch: false);

    private readonly long _epoch = chain?.Epoch ?? 0;
    private readonly long _head = chain?.Head ?? 0;
    private Waiter? _waiters;

    public ReadKey Key => key;

    /// <summary>Its place in <see cref="InFlightReads"/>; -1 if it has none.</summary>
    public int Slot { get; set; } = -1;

    private bool JoinsBatches => joinsBatches;

    /// <summary>Makes <paramref name="other"/> wait for this read. Null if they differ, or the answer is out.</summary>
    public Waiter? TryJoin(InFlightRead other, RequestScope scope)
    {
        if (!CanAnswer(other))
        {
            return null;
        }

        var waiter = new Waiter(scope, inAnothersBatch: batch is not null && batch != scope)
        {
            MayBeKeptTooLong = deadline > scope.Deadline,
        };
        while (true)
        {
            var first = Volatile.Read(ref _waiters);
            if (first == Delivered)
            {
                return null;
            }

            waiter.Next = first;
            if (Interlocked.CompareExchange(ref _waiters, waiter, first) == first)
            {
                return waiter;
            }
        }
    }

    public void Deliver(Reply reply)
    {
        var waiter = Interlocked.Exchange(ref _waiters, Delivered);
        if (waiter is not null && !reply.IsError && DeflatedValue.Suits(reply.Value))
        {
            reply.Deflated ??= new DeflatedValue(reply.Value, DeflatedValue.FastLevel);
        }

        while (waiter is not null)
        {
            waiter.Scope.Hold(reply.Buffer);
            waiter.SetResult(reply);
            waiter = waiter.Next;
        }
    }

    private bool CanAnswer(InFlightRead other)
    {
        var isAtSameHead = _epoch == other._epoch && _head == other._head;
        return isAtSameHead && key.Equals(other.Key) && (batch is null || other.JoinsBatches);
    }
}
