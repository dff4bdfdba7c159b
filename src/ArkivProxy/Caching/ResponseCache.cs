using System.Collections.Concurrent;
using ArkivProxy.Configuration;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Caching;

/// <summary>
/// Answers in memory, bounded in bytes (which BitFaster's caches are not). Entries are evicted in the order that they
/// came, except that one which was hit gets a second chance. A hit takes no lock and allocates nothing.
/// </summary>
internal sealed class ResponseCache(Clock clock)
{
    /// <summary>What an entry costs beside its key and value: its objects, and its places in the map and the queue.</summary>
    private const int EntryOverhead = 320;

    /// <summary>One answer may take this part of the cache at most.</summary>
    private const int MaxShareDivisor = 8;

    private readonly ConcurrentDictionary<ReadKey, Entry> _entries = new();
    private readonly ConcurrentQueue<Entry> _order = new();
    private long _bytes;

    /// <summary>Null while the cache is off.</summary>
    public CacheConfig? Config { get; set; }

    public long Bytes => Volatile.Read(ref _bytes);

    public Reply? Find(in ReadKey key, ChainView? chain, TimeSpan now)
    {
        if (!_entries.TryGetValue(key, out var entry))
        {
            return null;
        }

        if (IsExpired(entry, now) || !entry.Validity.HoldsAt(chain))
        {
            return null;
        }

        // Written only once, so that cores reading a hot entry do not fight over its cache line.
        if (!entry.WasHit)
        {
            entry.WasHit = true;
        }

        return entry.Reply;
    }

    /// <summary>Stores a copy of the value, unless it is too large.</summary>
    /// <param name="ttlLeft">What is left of its ttl, if it comes from another cache.</param>
    public void Store(in ReadKey key, Json value, Validity validity, TimeSpan? ttlLeft = null)
    {
        var size = (long)key.Body.Length + value.Bytes.Length + EntryOverhead;
        if (Config is not { } config || size > config.MaxBytes / MaxShareDivisor)
        {
            return;
        }

        var age = Clock.Max((config.Ttl - ttlLeft) ?? TimeSpan.Zero, TimeSpan.Zero);
        var reply = new Reply(value.Clone()) { ReplySource = ReplySource.Cache };
        var entry = new Entry(key, reply, validity, clock.Now - age);
        if (DeflatedValue.Suits(value))
        {
            reply.Deflated = CompressedOnDemand(entry, reply.Value);
        }

        if (_entries.TryGetValue(key, out var replaced))
        {
            DropValue(replaced);
        }

        _entries[key] = entry;
        _order.Enqueue(entry);
        Interlocked.Add(ref _bytes, size);
        EvictDownTo(config.MaxBytes);
    }

    /// <summary>Frees the oldest entries once they are past the ttl, and what a reload has left over the bound.</summary>
    public void Sweep()
    {
        while (_order.TryPeek(out var oldest) && ShouldSweep(oldest))
        {
            if (_order.TryDequeue(out var entry))
            {
                Remove(entry);
            }
        }
    }

    /// <summary>Forgets every answer that was stored before this call.</summary>
    public void Clear()
    {
        // Their places in the queue are freed by the next sweep.
        foreach (var (_, entry) in _entries)
        {
            DropValue(entry);
        }
    }

    private bool IsExpired(Entry entry, TimeSpan now) => Config is not { } config || now - entry.StoredAt >= config.Ttl;

    private bool ShouldSweep(Entry entry) =>
        IsExpired(entry, clock.Now) || entry.Reply is null || Bytes > Config?.MaxBytes;

    private DeflatedValue CompressedOnDemand(Entry entry, Json value) =>
        new(value, DeflatedValue.ThoroughLevel, bytes => CountCompressed(entry, bytes));

    private void CountCompressed(Entry entry, int bytes)
    {
        var wasDropped = Interlocked.CompareExchange(ref entry.CompressedBytes, bytes, 0) == Entry.Dropped;
        if (!wasDropped)
        {
            Interlocked.Add(ref _bytes, bytes);
            EvictDownTo(Config?.MaxBytes ?? 0);
        }
    }

    private void EvictDownTo(long maxBytes)
    {
        while (Bytes > maxBytes && _order.TryDequeue(out var oldest))
        {
            if (oldest is { WasHit: true, Reply: not null })
            {
                oldest.WasHit = false;
                _order.Enqueue(oldest);
            }
            else
            {
                Remove(oldest);
            }
        }
    }

    /// <summary>Frees the value at once. The entry itself keeps its place in the queue until its turn comes.</summary>
    private void DropValue(Entry entry)
    {
        var reply = Interlocked.Exchange(ref entry.Reply, null);
        if (reply is not null)
        {
            var compressedBytes = Interlocked.Exchange(ref entry.CompressedBytes, Entry.Dropped);
            Interlocked.Add(ref _bytes, -(reply.Value.Bytes.Length + compressedBytes));
        }
    }

    private void Remove(Entry entry)
    {
        _entries.TryRemove(KeyValuePair.Create(entry.Key, entry));
        DropValue(entry);
        Interlocked.Add(ref _bytes, -(entry.Key.Body.Length + EntryOverhead));
    }

    private sealed class Entry(ReadKey key, Reply reply, Validity validity, TimeSpan storedAt)
    {
        /// <summary>In <see cref="CompressedBytes"/>, once the value no longer counts.</summary>
        public const int Dropped = -1;

        /// <summary>The size of the value's compressed copy, once a client has asked for that.</summary>
        public int CompressedBytes;

        /// <summary>Null once it has left the cache.</summary>
        public Reply? Reply = reply;

        public bool WasHit;

        public ReadKey Key => key;

        public Validity Validity => validity;

        public TimeSpan StoredAt => storedAt;
    }
}
