using System.Collections.Concurrent;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>The transactions that this replica has sent and the head does not include yet. Nodes' pools differ, so it vouches for them itself.</summary>
internal sealed class SentTransactions(Clock clock, RecentBlocks recent)
{
    private const int MaxRecords = 100_000;
    private const long MaxBodyBytes = 64 << 20;

    /// <summary>Large bodies may take only half of the room, so that they cannot crowd out ordinary ones.</summary>
    private const int LargeBodyBytes = 16 << 10;

    private static readonly TimeSpan Life = TimeSpan.FromSeconds(30);

    private readonly ConcurrentDictionary<Hash32, SentTransaction> _byHash = new();
    private readonly ConcurrentDictionary<(string Sender, ulong Nonce), SentTransaction> _bySlot = new();
    private readonly ConcurrentDictionary<string, SentTransaction> _lastOfSender = new();
    private readonly ConcurrentQueue<SentTransaction> _order = new();
    private readonly ConcurrentQueue<SentTransaction> _included = new();
    private long _bodyBytes;

    /// <param name="chain">A quick chain may have included it before its node answered.</param>
    public void Accept(Transaction tx, Backend backend, ChainView? chain)
    {
        var hasRoom =
            Volatile.Read(ref _bodyBytes) + tx.Size <= (tx.Size > LargeBodyBytes ? MaxBodyBytes / 2 : MaxBodyBytes);
        var sent = new SentTransaction(tx, backend, clock.Now, hasRoom);

        // A node that has not seen a replacement still takes the transaction that it replaced.
        if (_bySlot.TryGetValue(sent.Slot, out var replaced) && sent.FeeCap >= replaced.FeeCap)
        {
            replaced.IsOver = true;
        }

        _byHash[sent.Hash] = _bySlot[sent.Slot] = _lastOfSender[sent.Slot.Sender] = sent;
        _order.Enqueue(sent);
        Interlocked.Add(ref _bodyBytes, sent.Body?.Size ?? 0);
        if (chain is not null && recent.Includes(chain, sent.Hash))
        {
            _included.Enqueue(sent);
        }

        Sweep();
    }

    public SentTransaction? Find(Hash32 hash, ChainView chain) => Vouched(_byHash.GetValueOrDefault(hash), chain);

    public SentTransaction? LastOf(string? sender, ChainView chain) =>
        sender is null ? null : Vouched(_lastOfSender.GetValueOrDefault(sender), chain);

    public bool HasSentFor(string? sender) => sender is not null && _lastOfSender.ContainsKey(sender);

    /// <summary>Raises a node's pending count over the sent nonces that follow it without a gap.</summary>
    public long Cover(string sender, long count, ChainView chain)
    {
        while (Vouched(_bySlot.GetValueOrDefault((sender, (ulong)count)), chain) is not null)
        {
            count++;
        }

        return count;
    }

    /// <summary>Nodes' own counts cover what the head includes, and a dev chain's rewind must be free to undo it.</summary>
    public void OnChainMoved(ChainView? from, ChainView to)
    {
        // A call pinned to the head before may still be in flight, so a record ends one move after the one that includes it.
        while (_included.TryDequeue(out var sent))
        {
            sent.IsOver = true;
        }

        for (
            var number =
                _byHash.IsEmpty || from is null
                    ? to.Head + 1
                    : Math.Max(from.Branch.SharedHeight(to.Branch) + 1, to.Branch.Floor);
            number <= to.Head;
            number++
        )
        {
            foreach (
                var (_, item) in (recent.Find(to.Branch.HashAt(number)!.Value)?.Block ?? default)[
                    "transactions"u8
                ].Items
            )
            {
                if (item.Hash is { } hash && _byHash.TryGetValue(hash, out var sent))
                {
                    _included.Enqueue(sent);
                }
            }
        }
    }

    public void Sweep()
    {
        while (
            _order.TryPeek(out var oldest)
            && (clock.Now - oldest.At >= Life || _order.Count > MaxRecords)
            && _order.TryDequeue(out oldest)
        )
        {
            Interlocked.Add(ref _bodyBytes, -(oldest.Body?.Size ?? 0));
            _byHash.TryRemove(new(oldest.Hash, oldest));
            _bySlot.TryRemove(new(oldest.Slot, oldest));
            _lastOfSender.TryRemove(new(oldest.Slot.Sender, oldest));
        }
    }

    private SentTransaction? Vouched(SentTransaction? sent, ChainView chain) =>
        sent is { IsOver: false }
        && clock.Now - sent.At < Life
        && (chain.ChainId is not { } id || sent.ChainId.IsZero || sent.ChainId == id)
            ? sent
            : null;
}
