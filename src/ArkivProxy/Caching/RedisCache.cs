using System.Collections.Concurrent;
using System.Security.Cryptography;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Redis;
using ArkivProxy.Telemetry;
using ArkivProxy.Upstream;

namespace ArkivProxy.Caching;

/// <summary>The second tier, for fixed answers. Keys name the chain by id and genesis hash, so chains can share a Redis.</summary>
internal sealed class RedisCache(RedisLink writer, RedisLink reader, ProcessServices services)
{
    private const int MaxWritesOut = 64;

    private static readonly TimeSpan ReadTimeout = TimeSpan.FromMilliseconds(40);
    private static readonly TimeSpan IdentityLife = TimeSpan.FromSeconds(30);

    private readonly ConcurrentDictionary<object, Identity> _identities = new();
    private int _writesOut;

    /// <summary>The answer, and how much of its ttl is left.</summary>
    public async ValueTask<(StoredAnswer Answer, TimeSpan? Life)?> FindAsync(CacheRequest read)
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

        // Another replica may be further than this one, or on another branch.
        return
            StoredAnswer.Decode(found.Value) is { } stored
            && (
                read.Chain is not { } chain
                || (
                    stored.Block >= 0
                    && stored.Block <= chain.Head
                    && (read.Lifetime == CacheLifetime.Fixed || chain.IsFinal(stored.Block))
                    && (
                        chain.HashAt(stored.Block) is { } hash
                            ? stored.Hash == hash || stored.Hash == default
                            : chain.IsFinal(stored.Block)
                    )
                )
            )
            ? (stored, found.Expiry)
            : null;
    }

    public void Store(CacheRequest read, long block, Json value, TimeSpan? ttl)
    {
        var isFixed = read.Lifetime == CacheLifetime.Fixed || read.Chain!.IsFinal(block);
        if (
            !isFixed
            || ttl is null
            || value.Bytes.Length > StoredAnswer.MaxBytes
            || !writer.IsUp
            || _writesOut >= MaxWritesOut
            || KeyOf(read) is not { } key
        )
        {
            return;
        }

        Interlocked.Increment(ref _writesOut);
        var answer = new StoredAnswer(block, read.Chain?.HashAt(block) ?? default, value.Clone());
        _ = Task.Run(async () =>
        {
            var start = services.Clock.Now;
            Record(
                (
                    await writer.TryAsync(db =>
                        db.StringSetAsync(key, answer.Encode(), Clock.Max(ttl.Value, TimeSpan.FromMilliseconds(1)))
                    )
                ).Ok,
                "SETEX",
                "CacheSet",
                start
            );
            Interlocked.Decrement(ref _writesOut);
        });
    }

    /// <summary>Learns which chain each group is on, and keeps that fresh. Until it is known, a group does without Redis.</summary>
    public async Task IdentifyAsync(IEnumerable<Group> groups, NodeClient client)
    {
        var current = groups.Where(group => group.Consensus?.IsOpNodes != true).ToDictionary(group => group.CacheScope);
        foreach (var gone in _identities.Keys.Except(current.Keys))
        {
            _identities.TryRemove(gone, out _);
        }

        await Task.WhenAll(current.Select(entry => IdentifyAsync(entry.Key, entry.Value, client)));
    }

    private async Task IdentifyAsync(object scope, Group group, NodeClient client)
    {
        var (known, generation, now) = (
            _identities.GetValueOrDefault(scope),
            group.Chain?.Generation ?? 0,
            services.Clock.Now
        );
        if (known?.Generation == generation && now - known.At < IdentityLife)
        {
            return;
        }

        string? name = null;
        var members = group.View.Statuses.Where(status => status.InPool).Select(status => status.Member).ToList();
        for (var i = 0; i < members.Count && name is null; i++)
        {
            var rpc = new NodeRpc(client, members[i]);
            var replies = await Task.WhenAll(
                rpc.CallAsync("eth_chainId"),
                rpc.CallAsync("eth_getBlockByNumber", "0x0", false)
            );
            name = (replies[0].Success.Natural, replies[1].Success["hash"u8].Hash) is ({ } id, { } genesis)
                ? $"{id}:{genesis}"
                : null;
        }

        if (members.Count > 0)
        {
            // After a reset that keeps the genesis, what is stored by number may be of the old chain.
            var wasRewound =
                known is not null && known.Name == name && (known.WasRewound || known.Generation != generation);
            _identities[scope] = new(name, generation, wasRewound, now);
        }
    }

    private string? KeyOf(CacheRequest read) =>
        _identities.GetValueOrDefault(read.Group.CacheScope) is { Name: { } chain } identity
        && identity.Generation == (read.Chain?.Generation ?? 0)
        && (read.Lifetime == CacheLifetime.Fixed || !identity.WasRewound)
            ? writer.Key(
                "cache",
                StoredAnswer.Format,
                $"{chain}:{Convert.ToHexStringLower(SHA256.HashData([.. System.Text.Encoding.UTF8.GetBytes(read.Group.Name), 0, .. read.Body]))}"
            )
            : null;

    private void Record(bool ok, string command, string source, TimeSpan start)
    {
        if (ok)
        {
            services.Metrics.RedisDuration.WithLabels(command).Observe((services.Clock.Now - start).TotalMilliseconds);
        }
        else
        {
            services.Metrics.RedisErrors.WithLabels(source).Inc();
        }
    }

    private sealed record Identity(string? Name, long Generation, bool WasRewound, TimeSpan At);
}
