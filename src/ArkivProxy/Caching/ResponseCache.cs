using System.Collections.Concurrent;
using ArkivProxy.Configuration;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Caching;

/// <summary>
/// Answers in memory, bounded in bytes (which BitFaster's caches are not). Entries leave in the order that they came,
/// except that one which was hit goes round again. A hit takes no lock and allocates nothing.
/// </summary>
internal sealed class ResponseCache(Clock clock)
{
    /// <summary>What an entry costs beside its key and value: its objects, and its places in the map and the queue.</summary>
    private const int Overhead = 320;

    private readonly ConcurrentDictionary<ReadKey, Entry> _entries = new();
    private readonly ConcurrentQueue<Entry> _order = new();
    private long _bytes;

    /// <summary>Null while the cache is off.</summary>
    public CacheConfig? Config { get; set; }

    public long Bytes => Volatile.Read(ref _bytes);

    public Reply? Find(in ReadKey key, ChainView? chain, TimeSpan now)
    {
        if (
            !_entries.TryGetValue(key, out var entry)
            || !(now - entry.StoredAt < Config?.Ttl)
            || !entry.Validity.HoldsAt(chain)
        )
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

    /// <summary>Copies the value. One answer may take an eighth of the cache at most.</summary>
    /// <param name="life">What is left of its ttl, if it comes from another cache.</param>
    public void Store(in ReadKey key, Json value, Validity validity, TimeSpan? life = null)
    {
        var size = (long)key.Body.Length + value.Bytes.Length + Overhead;
        if (Config is not { } config || size > config.MaxBytes / 8)
        {
            return;
        }

        var entry = new Entry(
            key,
            new(value.Clone()) { ReplySource = ReplySource.Cache },
            validity,
            clock.Now - Clock.Max(config.Ttl - life ?? default, TimeSpan.Zero)
        );
        if (_entries.TryGetValue(key, out var old))
        {
            Empty(old);
        }

        _entries[key] = entry;
        _order.Enqueue(entry);
        Interlocked.Add(ref _bytes, size);
        while (Bytes > config.MaxBytes && _order.TryDequeue(out var oldest))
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

    /// <summary>Frees the oldest entries once they are past the ttl, and what a reload has left over the bound.</summary>
    public void Sweep()
    {
        while (
            _order.TryPeek(out var oldest)
            && (!(clock.Now - oldest.StoredAt < Config?.Ttl) || oldest.Reply is null || Bytes > Config?.MaxBytes)
            && _order.TryDequeue(out oldest)
        )
        {
            Remove(oldest);
        }
    }

    private void Empty(Entry entry) =>
        Interlocked.Add(ref _bytes, -(Interlocked.Exchange(ref entry.Reply, null)?.Value.Bytes.Length ?? 0));

    private void Remove(Entry entry)
    {
        _entries.TryRemove(new(entry.Key, entry));
        Empty(entry);
        Interlocked.Add(ref _bytes, -(entry.Key.Body.Length + Overhead));
    }

    private sealed class Entry(ReadKey key, Reply reply, Validity validity, TimeSpan storedAt)
    {
        /// <summary>Null once a newer entry has replaced it.</summary>
        public Reply? Reply = reply;

        public bool WasHit;

        public ReadKey Key => key;

        public Validity Validity => validity;

        public TimeSpan StoredAt => storedAt;
    }
}
