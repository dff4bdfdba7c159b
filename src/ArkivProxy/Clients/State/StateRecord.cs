using System.Text.Json.Serialization;

namespace ArkivProxy.Clients.State;

/// <summary>
/// One fact that the admin API has set. Records are replaced and never removed, and of two with one id the higher
/// version holds, so copies of the state can be merged in any order.
/// </summary>
/// <param name="Name">A key's alias, a revoked key's hash, or a backend's name.</param>
/// <param name="Version">When it was written, in Unix milliseconds; always above that of the record it replaces.</param>
internal sealed record StateRecord(string Kind, string Name, long Version)
{
    public const string KeyKind = "key";

    /// <summary>A revocation is a record of its own, so that no later version of the key can undo it.</summary>
    public const string RevokedKind = "revoked";
    public const string DrainKind = "drain";

    /// <summary>Each new version makes every replica forget its cache.</summary>
    public const string CacheKind = "cache";

    /// <summary>Far enough ahead for any clock, and small enough for Redis's Lua to add exactly.</summary>
    public const long MaxVersion = 1L << 46;

    [JsonIgnore]
    public string Id => IdOf(Kind, Name);

    public StoredKey? Key { get; init; }

    public bool? Drained { get; init; }

    public static string IdOf(string kind, string name) => $"{kind}:{name}";

    /// <summary>Whoever learns of records in this order never takes a revoked key for a live one.</summary>
    public static IEnumerable<StateRecord> RevocationsFirst(IEnumerable<StateRecord> records) =>
        records.OrderBy(record => record.Kind != RevokedKind);
}
