using System.Security.Cryptography;
using System.Text;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Redis;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Caching;

/// <summary>The second tier of the cache, for answers that no reorg can change.</summary>
internal sealed class RedisCache(RedisLink writer, RedisLink reader, ProcessServices services)
{
    private const string Kind = "cache";
    private const int MaxWritesInFlight = 64;

    private static readonly TimeSpan ReadTimeout = TimeSpan.FromMilliseconds(40);

    /// <summary>Redis refuses an expiry of 0.</summary>
    private static readonly TimeSpan MinTtl = TimeSpan.FromMilliseconds(1);

    private readonly ChainIdentities _identities = new(services.Clock);
    private int _writesInFlight;

    /// <summary>Deletes the answers of all chains. False if Redis failed.</summary>
    public static Task<bool> ClearAsync(RedisLink redis) =>
        RedisCleanup.DeleteAllAsync(redis, Kind, StoredAnswer.Format);

    /// <summary>The answer, and how much of its ttl is left.</summary>
    public async ValueTask<(StoredAnswer Answer, TimeSpan? TtlLeft)?> FindAsync(CacheRequest read)
    {
        if (KeyOf(read) is not { } key)
        {
            return null;
        }

        var start = services.Clock.Now;
        var (ok, found) = await reader.TryAsync(db => db.StringGetWithExpiryAsync(key), ReadTimeout);
        Record(ok, "GET", "CacheGet", start);
        if (!ok)
        {
            services.Metrics.CacheErrors.Add(new(read.Method));
        }

        var stored = StoredAnswer.Decode(found.Value);
        if (stored is null)
        {
            return null;
        }

        if (read.Chain is { } chain && !IsValidOn(chain, stored, read.Lifetime))
        {
            return null;
        }

        return (stored, found.Expiry);
    }

    /// <summary>Writes in the background, and leaves the answer out if Redis is down or falling behind.</summary>
    public void Store(CacheRequest read, long block, Json value, TimeSpan? ttl)
    {
        var isFixed = read.Lifetime == CacheLifetime.Fixed || read.Chain!.IsFinal(block);
        if (!isFixed || ttl is null || value.Bytes.Length > StoredAnswer.MaxBytes)
        {
            return;
        }

        if (!writer.IsUp || _writesInFlight >= MaxWritesInFlight || KeyOf(read) is not { } key)
        {
            return;
        }

        Interlocked.Increment(ref _writesInFlight);
        var answer = new StoredAnswer(block, read.Chain?.HashAt(block) ?? default, value.Clone());
        _ = Task.Run(() => WriteAsync(key, answer, Clock.Max(ttl.Value, MinTtl)));
    }

    /// <summary>Learns which chain each group is on, and keeps that fresh. Until it is known, a group does without Redis.</summary>
    public Task IdentifyAsync(IEnumerable<Group> groups, NodeClient client) => _identities.RefreshAsync(groups, client);

    /// <summary>The replica that stored it may have been further than this one, or on another branch.</summary>
    private static bool IsValidOn(ChainView chain, StoredAnswer stored, CacheLifetime lifetime)
    {
        if (stored.Block < 0 || stored.Block > chain.Head)
        {
            return false;
        }

        var isFinal = chain.IsFinal(stored.Block);
        if (lifetime != CacheLifetime.Fixed && !isFinal)
        {
            return false;
        }

        if (chain.HashAt(stored.Block) is not { } ownHash)
        {
            return isFinal;
        }

        return stored.Hash == ownHash || stored.Hash == default;
    }

    /// <summary>
    /// Earlier versions stored logs and receipts unchecked, and may still be doing so during an upgrade. So those have
    /// keys of their own, which also tell how they were checked.
    /// </summary>
    private static ReadOnlySpan<byte> CheckMarkOf(CacheRequest read)
    {
        var method = MethodTable.ByName.GetValueOrDefault(read.Method.Text);
        var hasLogs =
            method is { ListsReceipts: true } or { Kind: MethodKind.Logs }
            || method == MethodTable.GetTransactionReceipt;
        if (!hasLogs)
        {
            return [];
        }

        return read.Chain is not null && read.Group.Config.CheckLogs ? "checked"u8 : "unchecked"u8;
    }

    private async Task WriteAsync(string key, StoredAnswer answer, TimeSpan ttl)
    {
        var start = services.Clock.Now;
        var outcome = await writer.TryAsync(db => db.StringSetAsync(key, answer.Encode(), ttl));
        Record(outcome.Ok, "SETEX", "CacheSet", start);
        Interlocked.Decrement(ref _writesInFlight);
    }

    private string? KeyOf(CacheRequest read)
    {
        if (_identities.NameFor(read) is not { } chain)
        {
            return null;
        }

        var digest = SHA256.HashData([
            .. Encoding.UTF8.GetBytes(read.Group.Name),
            0,
            .. read.Body,
            .. CheckMarkOf(read),
        ]);
        return writer.Key(Kind, StoredAnswer.Format, services.Qualify($"{chain}:{Convert.ToHexStringLower(digest)}"));
    }

    private void Record(bool ok, string command, string source, TimeSpan start)
    {
        if (ok)
        {
            var duration = services.Clock.Now - start;
            services.Metrics.RedisDuration.WithLabels(command).Observe(duration.TotalMilliseconds);
        }
        else
        {
            services.Metrics.RedisErrors.WithLabels(source).Inc();
        }
    }
}
