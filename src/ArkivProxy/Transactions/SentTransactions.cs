using System.Collections.Concurrent;
using ArkivProxy.Consensus;
using ArkivProxy.JsonRpc;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

internal sealed class SentTransaction(Transaction transaction, TimeSpan at)
{
    public Transaction Transaction => transaction;

    public TimeSpan At => at;

    /// <summary>Null while the send is in flight.</summary>
    public Backend? AcceptedBy { get; set; }

    public bool IsIncluded { get; set; }

    /// <summary>The head has moved on from its block, another has replaced it, or its time is up.</summary>
    public bool IsOver { get; set; }
}

/// <summary>The transactions that this replica has sent and the head does not include yet. Nodes' pools differ, so it vouches for them itself.</summary>
internal sealed class SentTransactions(Clock clock)
{
    private const long MostBytes = 64 << 20;
    private const int Overhead = 1024;

    private static readonly TimeSpan Life = TimeSpan.FromSeconds(30);

    private readonly ConcurrentDictionary<Hash32, SentTransaction> _byHash = new();
    private readonly ConcurrentDictionary<(string Sender, ulong Nonce), SentTransaction> _byNonce = new();
    private readonly ConcurrentDictionary<string, SentTransaction> _lastOfSender = new();
    private readonly ConcurrentDictionary<(SentTransaction Sent, BlockRef Block), bool> _sightings = new();
    private readonly ConcurrentQueue<SentTransaction> _order = new();
    private long _bytes;

    /// <summary>Called before the send, as a quick chain may include the transaction before its node has answered.</summary>
    public SentTransaction Expect(Transaction tx)
    {
        if (_byHash.TryGetValue(tx.Hash, out var known) && IsLive(known))
        {
            return known;
        }

        var sent = _byHash[tx.Hash] = new(tx, clock.Now);
        _order.Enqueue(sent);
        Interlocked.Add(ref _bytes, tx.Size + Overhead);
        Sweep();
        return sent;
    }

    public void Accept(SentTransaction sent, Backend backend)
    {
        var (sender, nonce) = (sent.Transaction.Sender!, sent.Transaction.Nonce);
        sent.AcceptedBy = backend;
        if (_byNonce.TryGetValue((sender, nonce), out var replaced) && replaced != sent)
        {
            replaced.IsOver = true;
        }

        _byNonce[(sender, nonce)] = _lastOfSender[sender] = sent;
        if (sent.IsOver)
        {
            Forget(sent);
        }
    }

    public SentTransaction? Find(Hash32 hash, ChainView chain) => Vouched(_byHash.GetValueOrDefault(hash), chain);

    public SentTransaction? LastOf(string? sender, ChainView chain) => sender is null ? null : Vouched(_lastOfSender.GetValueOrDefault(sender), chain);

    public bool HasSentFor(string? sender) => sender is not null && _lastOfSender.ContainsKey(sender);

    /// <summary>Raises a node's pending count over the sent nonces that follow it without a gap.</summary>
    public long Cover(string sender, long count, ChainView chain)
    {
        while (Vouched(_byNonce.GetValueOrDefault((sender, (ulong)count)), chain) is not null)
        {
            count++;
        }

        return count;
    }

    public void OnBlockSeen(Header header)
    {
        foreach (var item in _byHash.IsEmpty ? default : header.Block["transactions"u8].Items)
        {
            if (item.Value.Hash is { } hash && _byHash.TryGetValue(hash, out var sent))
            {
                _sightings[(sent, header.Ref)] = true;
            }
        }
    }

    /// <summary>From here on the nodes' own counts cover what the head includes, and a dev chain's rewind must be free to undo it.</summary>
    public void OnChainMoved(ChainView chain)
    {
        foreach (var (sighting, _) in _sightings)
        {
            // A call pinned to the head before may still be in flight, so a record ends one move after the one that includes it.
            sighting.Sent.IsOver |= sighting.Sent.IsIncluded;
            sighting.Sent.IsIncluded |= chain.Branch.Holds(sighting.Block);
            if (sighting.Sent.IsOver)
            {
                _sightings.TryRemove(sighting, out _);
            }
        }
    }

    public void Sweep()
    {
        while (_order.TryPeek(out var oldest) && (clock.Now - oldest.At >= Life || Volatile.Read(ref _bytes) > MostBytes) && _order.TryDequeue(out oldest))
        {
            oldest.IsOver = true;
            Interlocked.Add(ref _bytes, -(oldest.Transaction.Size + Overhead));
            Forget(oldest);
        }
    }

    private bool IsLive(SentTransaction sent) => !sent.IsOver && clock.Now - sent.At < Life;

    private SentTransaction? Vouched(SentTransaction? sent, ChainView chain) =>
        sent is { AcceptedBy: not null } && IsLive(sent) && (chain.ChainId is not { } id || sent.Transaction.ChainId.IsZero || sent.Transaction.ChainId == id) ? sent : null;

    private void Forget(SentTransaction sent)
    {
        var tx = sent.Transaction;
        _byHash.TryRemove(new(tx.Hash, sent));
        _byNonce.TryRemove(new((tx.Sender!, tx.Nonce), sent));
        _lastOfSender.TryRemove(new(tx.Sender!, sent));
    }
}
