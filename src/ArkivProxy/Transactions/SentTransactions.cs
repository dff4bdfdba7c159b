using System.Collections.Concurrent;
using ArkivProxy.Calls;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Upstream;

namespace ArkivProxy.Transactions;

/// <summary>
/// The transactions that this replica has sent and the head does not include yet. Nodes' pools differ, so the proxy
/// vouches for them itself: it shows them as pending, and counts their nonces as taken.
/// </summary>
internal sealed class SentTransactions(Clock clock, RecentBlocks recent, BufferBudget buffers)
{
    /// <summary>Each sweep brings the number of records down to this.</summary>
    private const int MaxRecords = 100_000;

    private static readonly TimeSpan LongestCall = TimeSpan.FromMinutes(1);

    private readonly KeptBodies _bodies = new(buffers);
    private readonly ConcurrentDictionary<Hash32, SentTransaction> _byHash = new();

    /// <summary>Records that have lost their place in <see cref="_byHash"/> to a later one, and wait for the sweep.</summary>
    private readonly ConcurrentQueue<SentTransaction> _displaced = new();

    /// <summary>Records that the head includes. They end at its next move.</summary>
    private readonly ConcurrentQueue<SentTransaction> _included = new();
    private volatile HeadMove? _lastMove;
    private volatile bool _isClosed;
    private long _lastSequence;
    private long _recentUntilTicks;

    public SenderIndex Senders { get; } = new(clock);

    /// <summary>Whether the last send is so recent that it may be vouched for, or a call from before it be in flight.</summary>
    public bool HasTrackedLately => clock.Now.Ticks < Volatile.Read(ref _recentUntilTicks);

    /// <summary>Every record, also those that have ended since the last sweep.</summary>
    public IEnumerable<SentTransaction> All => _byHash.Select(entry => entry.Value);

    /// <summary>What must go for <paramref name="max"/> to stay: the oldest of the clients that have most.</summary>
    public static List<SentTransaction> Surplus(List<SentTransaction> records, int max)
    {
        var clients = records.GroupBy(sent => sent.Client).OrderBy(own => own.Count()).ToList();
        var surplus = new List<SentTransaction>();
        var room = max;
        for (var i = 0; i < clients.Count; i++)
        {
            var kept = Math.Min(clients[i].Count(), room / (clients.Count - i));
            surplus.AddRange(clients[i].OrderByDescending(sent => sent.Sequence).Skip(kept));
            room -= kept;
        }

        return surplus;
    }

    /// <summary>Starts to vouch for the transaction of a send, or goes on doing so.</summary>
    /// <param name="acceptedBy">Null for a sync send that has not been answered yet.</param>
    public ValueTask TrackAsync(Call send, Group group, Backend? acceptedBy)
    {
        Volatile.Write(ref _recentUntilTicks, (clock.Now + LongestCall).Ticks);
        var transaction = send.Submission!.Transactions[0];
        var now = clock.Now;
        var sent = _byHash.GetValueOrDefault(transaction.Hash);

        // A sync send is indexed again once a node has accepted it, as only then can it replace a rival.
        var needsIndexing = sent?.AcceptedBy is null;
        if (sent is null || !sent.IsLiveAt(now))
        {
            sent = Add(transaction, send.Exchange, group);
            needsIndexing = true;
        }

        sent.SubmittedAt = now;
        if (acceptedBy is not null)
        {
            sent.Group = group.Name;
            sent.AcceptedBy = acceptedBy;
            sent.ResendAt = Resender.MayResend(send) ? now + Resender.Delay : null;
        }

        if (needsIndexing && transaction.Decoded is { } decoded)
        {
            return Senders.AddAsync(sent, decoded);
        }

        return ValueTask.CompletedTask;
    }

    /// <summary>Ends the record of a sync send that no node turned out to accept.</summary>
    public void Withdraw(Hash32 hash)
    {
        if (_byHash.TryGetValue(hash, out var sent) && sent.AcceptedBy is null)
        {
            sent.IsOver = true;
        }
    }

    /// <summary>The record, if the proxy vouches for it. A replacement shows only once the senders have caught up.</summary>
    public SentTransaction? Find(Hash32 hash, ChainView chain) =>
        _byHash.TryGetValue(hash, out var sent) && sent.IsVouchedOn(chain, clock.Now) ? sent : null;

    /// <summary>
    /// Nodes' own counts cover what the head includes, and a dev chain's rewind must be free to undo it, so the record ends.
    /// It does so one move later, because a call that is pinned to the head before may still be in flight.
    /// </summary>
    public void NoteIncluded(SentTransaction sent)
    {
        sent.IsIncluded = true;
        _included.Enqueue(sent);
    }

    public void OnChainMoved(ChainView? from, ChainView to)
    {
        _lastMove = new HeadMove(to, clock.Now);
        while (_included.TryDequeue(out var sent))
        {
            sent.IsOver = true;
        }

        if (from is null || _byHash.IsEmpty)
        {
            return;
        }

        var firstNew = Math.Max(from.Branch.SharedHeight(to.Branch) + 1, to.Branch.Floor);
        for (var number = firstNew; number <= to.Head; number++)
        {
            if (recent.Find(to.Branch.HashAt(number)!.Value) is { } header)
            {
                NoteTransactionsOf(header.Block);
            }
        }
    }

    /// <summary>Forgets the records that have ended, and those above the bound.</summary>
    public void Sweep()
    {
        var now = clock.Now;
        var ended = new List<SentTransaction>();
        var staying = new List<SentTransaction>();
        foreach (var sent in All)
        {
            var list = sent.IsLiveAt(now) ? staying : ended;
            list.Add(sent);
        }

        if (staying.Count > MaxRecords)
        {
            ended.AddRange(Surplus(staying, MaxRecords));
        }

        // One that is no longer in the map has been displaced meanwhile, and comes from that queue.
        ended.RemoveAll(sent => !_byHash.TryRemove(KeyValuePair.Create(sent.Hash, sent)));
        while (_displaced.TryDequeue(out var displaced))
        {
            ended.Add(displaced);
        }

        Senders.Remove(ended, staying);
        ended.ForEach(Release);
    }

    /// <summary>Gives back the room that the records hold, when their chain is removed.</summary>
    public void Close()
    {
        _isClosed = true;
        EndAll();
        Sweep();
    }

    /// <summary>Stops vouching for every transaction that has been sent so far.</summary>
    public void EndAll()
    {
        foreach (var sent in All)
        {
            sent.IsOver = true;
        }
    }

    private SentTransaction Add(SubmittedTransaction transaction, Exchange exchange, Group group)
    {
        var client = exchange.Client.Id;
        var sent = new SentTransaction(transaction, client, Interlocked.Increment(ref _lastSequence))
        {
            Body = _isClosed ? null : _bodies.TryKeep(transaction, exchange, client),
            Group = group.Name,
            SubmittedAt = clock.Now,
        };
        while (!_byHash.TryAdd(sent.Hash, sent))
        {
            if (_byHash.TryGetValue(sent.Hash, out var earlier) && _byHash.TryUpdate(sent.Hash, sent, earlier))
            {
                _displaced.Enqueue(earlier);
                break;
            }
        }

        // A quick chain may have included it before its node answered.
        if (_lastMove is { } move && move.At >= exchange.Start && recent.Includes(move.Chain, sent.Hash))
        {
            NoteIncluded(sent);
        }

        return sent;
    }

    private void NoteTransactionsOf(Json block)
    {
        foreach (var item in block["transactions"u8].Items)
        {
            if (item.Value.Hash is { } hash && _byHash.TryGetValue(hash, out var sent))
            {
                NoteIncluded(sent);
            }
        }
    }

    private void Release(SentTransaction sent)
    {
        sent.IsOver = true;
        if (sent.Body is { } body)
        {
            _bodies.Release(body, sent.Client);
        }
    }

    private sealed record HeadMove(ChainView Chain, TimeSpan At);
}
