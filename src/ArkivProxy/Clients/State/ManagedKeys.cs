using System.Collections.Concurrent;
using System.Net;
using System.Text;
using ArkivProxy.Configuration;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients.State;

/// <summary>The live keys that the admin API has made. Requests look them up without a lock; one writer changes them.</summary>
internal sealed class ManagedKeys
{
    /// <summary>They share one label, as labels are never freed and each makes series.</summary>
    private static readonly Label AuthLabel = Label.Of("managed");

    private readonly ConcurrentDictionary<Hash32, Entry> _byHash = new();
    private readonly ConcurrentDictionary<string, Entry> _byAlias = new();
    private readonly ConcurrentDictionary<string, int> _countByPlan = new();
    private readonly HashSet<Hash32> _revoked = [];
    private volatile bool _hasEverHadAny;
    private volatile bool _areUnread;
    private int _count;

    public bool HasEverHadAny => _hasEverHadAny;

    /// <summary>The storage has been away ever since it was configured, so it may hold keys that are not here.</summary>
    public bool AreUnread
    {
        get => _areUnread;
        set => _areUnread = value;
    }

    public int Count => Volatile.Read(ref _count);

    public IEnumerable<StateRecord> Records => _byAlias.Select(entry => entry.Value.Record);

    public IEnumerable<string> PlansInUse => _countByPlan.Where(plan => plan.Value > 0).Select(plan => plan.Key);

    public static Hash32? ParseHash(string? text) => text is null ? null : Hash32.Parse(Encoding.UTF8.GetBytes(text));

    public static bool CanRead(StateRecord record) => ToEntry(record) is not null;

    public ApiKey? Find(Hash32 hash) => _byHash.TryGetValue(hash, out var entry) ? entry.Key : null;

    public StateRecord? FindRecord(string alias) => _byAlias.GetValueOrDefault(alias)?.Record;

    /// <summary>Takes up a new version of a key.</summary>
    public void Put(StateRecord record)
    {
        _hasEverHadAny = true;
        var old = _byAlias.GetValueOrDefault(record.Name);

        // The new version goes in first, so that no request finds neither.
        if (ToEntry(record) is { } entry && !_revoked.Contains(entry.Hash))
        {
            _byHash[entry.Hash] = entry;
            _byAlias[record.Name] = entry;
            Tally(entry, +1);
        }

        if (old is not null)
        {
            Remove(old);
        }
    }

    public void Revoke(string hashText)
    {
        _hasEverHadAny = true;
        if (ParseHash(hashText) is not { } hash)
        {
            return;
        }

        _revoked.Add(hash);
        if (_byHash.TryGetValue(hash, out var entry))
        {
            Remove(entry);
        }
    }

    /// <summary>Null if any part cannot be read: leaving a restriction out would let more in than was meant.</summary>
    private static Entry? ToEntry(StateRecord record)
    {
        if (record.Key is not { } stored || ParseHash(stored.Hash) is not { } hash)
        {
            return null;
        }

        var origins = Array.ConvertAll(stored.Origins ?? [], text => KeyOrigin.Parse(text ?? ""));
        var addresses = Array.ConvertAll(stored.Addresses ?? [], text => Networks.Parse(text ?? ""));
        if (origins.Contains(null) || addresses.Contains(null) || stored.Chains?.Any(string.IsNullOrEmpty) == true)
        {
            return null;
        }

        var life = new JobScope();
        var key = new ApiKey(record.Name, AuthLabel)
        {
            PlanName = stored.Plan,
            Origins = [.. origins.OfType<KeyOrigin>()],
            Addresses = [.. addresses.OfType<IPNetwork>()],
            Chains = NamePatterns.Of(stored.Chains),
            Withdrawn = life.Token,
        };
        return new Entry(record, hash, key, life);
    }

    private void Remove(Entry entry)
    {
        _byHash.TryRemove(KeyValuePair.Create(entry.Hash, entry));
        _byAlias.TryRemove(KeyValuePair.Create(entry.Record.Name, entry));
        Tally(entry, -1);
        entry.Life.Dispose();
    }

    private void Tally(Entry entry, int change)
    {
        _count += change;
        if (entry.Key.PlanName is { } plan)
        {
            _countByPlan[plan] = _countByPlan.GetValueOrDefault(plan) + change;
        }
    }

    private sealed record Entry(StateRecord Record, Hash32 Hash, ApiKey Key, JobScope Life);
}
