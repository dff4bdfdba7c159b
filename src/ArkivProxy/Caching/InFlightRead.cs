using ArkivProxy.Clients;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Caching;

/// <param name="batch">The client's batch whose other calls it may travel with, and so be held up or spoiled by.</param>
/// <param name="joinsBatches">Whether this read will wait for one that is in a batch.</param>
internal sealed class InFlightRead(ReadKey key, ChainView? chain, RequestScope? batch, bool joinsBatches)
{
    private static readonly Waiter Landed = new(null!, false);

    private readonly (long Epoch, long Head) _at = (chain?.Epoch ?? 0, chain?.Head ?? 0);
    private Waiter? _waiters;

    public ReadKey Key => key;

    public int Slot { get; set; } = -1;

    private bool JoinsBatches => joinsBatches;

    public Waiter? TryJoin(InFlightRead other, RequestScope scope)
    {
        if (_at != other._at || !key.Equals(other.Key) || (batch is not null && !other.JoinsBatches))
        {
            return null;
        }

        var waiter = new Waiter(scope, inAnothersBatch: batch is not null && batch != scope);
        while ((waiter.Next = Volatile.Read(ref _waiters)) != Landed)
        {
            if (Interlocked.CompareExchange(ref _waiters, waiter, waiter.Next) == waiter.Next)
            {
                return waiter;
            }
        }

        return null;
    }

    public void Deliver(Reply reply)
    {
        for (var waiter = Interlocked.Exchange(ref _waiters, Landed); waiter is not null; waiter = waiter.Next)
        {
            waiter.Scope.Hold(reply.Buffer);
            waiter.SetResult(reply);
        }
    }
}
