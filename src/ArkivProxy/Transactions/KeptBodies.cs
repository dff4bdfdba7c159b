using System.Collections.Concurrent;
using ArkivProxy.Clients;
using ArkivProxy.Ethereum;
using ArkivProxy.Primitives;

namespace ArkivProxy.Transactions;

/// <summary>Shares out the room for the bytes of sent transactions, so that no client can take it all.</summary>
/// <param name="buffers">The process's budget for large bodies.</param>
internal sealed class KeptBodies(BufferBudget buffers)
{
    private const long MaxBytes = 64 << 20;

    /// <summary>What the decoded form of a transaction takes beside its bytes.</summary>
    private const int Overhead = 512;

    /// <summary>A body above this size is not an ordinary one, and must leave room for those that are.</summary>
    private const int LargeBytes = 16 << 10;

    private readonly ConcurrentDictionary<ClientId, long> _bytesByClient = new();
    private long _bytes;

    /// <summary>Null if there is no room.</summary>
    public KeptBody? TryKeep(SubmittedTransaction transaction, RequestScope scope, ClientId client)
    {
        var size = SizeOf(transaction);
        var total = Volatile.Read(ref _bytes) + size;
        var own = _bytesByClient.GetValueOrDefault(client) + size;
        if (!HasRoom(size, total, own))
        {
            return null;
        }

        var account = size >= LargeBuffer.Threshold ? scope.Account : null;
        if (account is not null && !account.TryReserve(size))
        {
            return null;
        }

        Count(client, size);
        return new KeptBody(transaction, account);
    }

    public void Release(KeptBody body, ClientId client)
    {
        var size = SizeOf(body.Transaction);
        body.Account?.Release(size);
        Count(client, -size);
        _bytesByClient.TryRemove(KeyValuePair.Create(client, 0L));
    }

    private static long SizeOf(SubmittedTransaction transaction) => transaction.Raw.Length + Overhead;

    /// <param name="total">What all clients would hold with this body.</param>
    /// <param name="own">What its client would hold.</param>
    private bool HasRoom(long size, long total, long own)
    {
        if (size <= LargeBytes)
        {
            return total <= MaxBytes / 2 || (total <= MaxBytes && own <= MaxBytes / 4);
        }

        // They are kept for many seconds, so they must also leave most of the budget to the calls in flight.
        var room = Math.Min(MaxBytes / 2, buffers.Limit / 4);
        return total <= room && own <= room / 2;
    }

    private void Count(ClientId client, long bytes)
    {
        Interlocked.Add(ref _bytes, bytes);
        _bytesByClient.AddOrUpdate(client, static (_, more) => more, static (_, held, more) => held + more, bytes);
    }
}
