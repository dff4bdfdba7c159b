using System.Collections.Concurrent;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.Primitives;

namespace ArkivProxy.Transactions;

/// <summary>
/// Finds sent transactions by their sender. Recovering a sender costs more than the rest of a send, so it is put off until
/// something asks: call <see cref="CatchUpAsync"/> before reading. A transaction that is mined first never costs that.
/// </summary>
internal sealed class SenderIndex(Clock clock)
{
    /// <summary>Bounds the wait of a reader. Beyond it, each send recovers its own sender.</summary>
    private const int MaxBacklog = 512;

    /// <summary>How many transactions of one sender and nonce are told apart.</summary>
    private const int MaxRivals = 8;

    private readonly ConcurrentDictionary<SentTransaction, Transaction> _backlog = new();
    private readonly ConcurrentDictionary<Slot, SentTransaction[]> _bySlot = new();
    private readonly ConcurrentDictionary<string, SentTransaction> _lastOfSender = new();

    /// <summary>Kept beside the map, whose own count takes all of its locks.</summary>
    private int _backlogSize;

    private bool HasBacklog => Volatile.Read(ref _backlogSize) > 0;

    /// <summary>Adds a record, or takes note that a node has accepted one that is here already.</summary>
    public ValueTask AddAsync(SentTransaction sent, Transaction transaction)
    {
        if (sent.Sender is not null || transaction.IsSenderKnown)
        {
            Index(sent, transaction);
            return ValueTask.CompletedTask;
        }

        var mayWait = sent.Body is not null && transaction.Body.Length <= Offload.TransformBytes;
        if (!mayWait || Volatile.Read(ref _backlogSize) >= MaxBacklog)
        {
            return IndexOnThreadPoolAsync(sent, transaction);
        }

        // Counted first, so that the count is never below what a reader must see.
        Interlocked.Increment(ref _backlogSize);
        if (!_backlog.TryAdd(sent, transaction))
        {
            Interlocked.Decrement(ref _backlogSize);
        }

        return ValueTask.CompletedTask;
    }

    /// <summary>Indexes every record that was added before this call. Several readers may do so at once.</summary>
    public async ValueTask CatchUpAsync()
    {
        if (HasBacklog)
        {
            await Offload.ToThreadPool();
            IndexBacklog(static _ => true);
        }
    }

    /// <summary>The sender's latest transaction, if the proxy still vouches for it.</summary>
    public SentTransaction? LastOf(string? sender, ChainView chain)
    {
        if (sender is null || !_lastOfSender.TryGetValue(sender, out var last))
        {
            return null;
        }

        return last.IsVouchedOn(chain, clock.Now) ? last : null;
    }

    /// <summary>Raises a node's pending count over the sent nonces that follow it without a gap.</summary>
    public long Cover(string sender, long count, ChainView chain)
    {
        var now = clock.Now;
        while (IsTaken(new Slot(sender, (ulong)count), chain, now))
        {
            count++;
        }

        return count;
    }

    /// <summary>Forgets records that have ended.</summary>
    /// <param name="staying">The others. One of those may have been replaced by one that goes, which must be found out now.</param>
    public void Remove(List<SentTransaction> ended, List<SentTransaction> staying)
    {
        if (ended.Count > 0 && HasBacklog)
        {
            var sharedNonces = ended.Select(sent => sent.Nonce).ToHashSet();
            sharedNonces.IntersectWith(staying.Select(sent => sent.Nonce));
            IndexBacklog(sent => sharedNonces.Contains(sent.Nonce));
        }

        ended.ForEach(Remove);
    }

    private static SentTransaction[] With(SentTransaction[] rivals, SentTransaction sent) =>
        rivals.Contains(sent) ? rivals : [.. rivals.TakeLast(MaxRivals - 1), sent];

    private bool IsTaken(Slot slot, ChainView chain, TimeSpan now)
    {
        foreach (var sent in _bySlot.GetValueOrDefault(slot, []))
        {
            if (sent.IsVouchedOn(chain, now))
            {
                return true;
            }
        }

        return false;
    }

    private async ValueTask IndexOnThreadPoolAsync(SentTransaction sent, Transaction transaction)
    {
        await Offload.ToThreadPool();
        Index(sent, transaction);
    }

    private void IndexBacklog(Func<SentTransaction, bool> isWanted)
    {
        foreach (var (sent, transaction) in _backlog)
        {
            if (isWanted(sent))
            {
                Index(sent, transaction);
                LeaveBacklog(sent);
            }
        }
    }

    /// <summary>The outcome is the same in whatever order records are indexed, and however often.</summary>
    private void Index(SentTransaction sent, Transaction transaction)
    {
        var sender = sent.Sender ?? transaction.Sender;
        if (sender is null)
        {
            sent.IsOver = true;
            return;
        }

        sent.Sender = sender;
        _lastOfSender.AddOrUpdate(
            sender,
            static (_, added) => added,
            static (_, last, added) => added.Sequence > last.Sequence ? added : last,
            sent
        );
        var rivals = _bySlot.AddOrUpdate(
            new Slot(sender, transaction.Nonce),
            static (_, added) => [added],
            static (_, known, added) => With(known, added),
            sent
        );
        foreach (var rival in rivals)
        {
            if (sent.Replaces(rival))
            {
                rival.IsOver = true;
            }
            else if (rival.Replaces(sent))
            {
                sent.IsOver = true;
            }
        }

        // The sweep may have passed while the sender was being recovered, and will not come back for it.
        Interlocked.MemoryBarrier();
        if (sent.IsForgotten)
        {
            Remove(sent);
        }
    }

    private void Remove(SentTransaction sent)
    {
        sent.IsForgotten = true;
        Interlocked.MemoryBarrier();
        LeaveBacklog(sent);
        if (sent.Sender is not { } sender)
        {
            return;
        }

        _lastOfSender.TryRemove(KeyValuePair.Create(sender, sent));
        var slot = new Slot(sender, sent.Nonce!.Value);
        var rest = _bySlot.AddOrUpdate(
            slot,
            static (_, _) => [],
            static (_, known, gone) => Array.FindAll(known, rival => rival != gone),
            sent
        );
        if (rest.Length == 0)
        {
            _bySlot.TryRemove(KeyValuePair.Create(slot, rest));
        }
    }

    private void LeaveBacklog(SentTransaction sent)
    {
        if (_backlog.TryRemove(sent, out _))
        {
            Interlocked.Decrement(ref _backlogSize);
        }
    }

    /// <summary>A chain includes one transaction at most for each of these.</summary>
    private readonly record struct Slot(string Sender, ulong Nonce);
}
