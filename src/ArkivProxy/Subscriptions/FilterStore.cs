using ArkivProxy.JsonRpc;
using ArkivProxy.Redis;
using StackExchange.Redis;

namespace ArkivProxy.Subscriptions;

/// <summary>Filters in Redis: a hash for each, and for pending transactions a list that every replica which serves it fills.</summary>
internal sealed class FilterStore(RedisLink redis)
{
    private const int Format = 1;

    /// <summary>An uninstalled filter stays as a revision that no poll can beat, lest a replica's own copy bring it back.</summary>
    private const long Tombstone = 1L << 50;

    /// <summary>Replicas hear of one pending transaction from different nodes; within this time it counts once.</summary>
    private const int RepeatSeconds = 30;

    private const string Save = """
        if tonumber(redis.call('HGET', KEYS[1], 'revision') or -1) >= tonumber(ARGV[1]) then return 0 end
        redis.call('HSET', KEYS[1], 'revision', ARGV[1], 'state', ARGV[2])
        redis.call('PEXPIRE', KEYS[1], ARGV[3])
        return 1
        """;

    private const string Load = """
        if ARGV[1] ~= '0' then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
        return redis.call('HMGET', KEYS[1], 'revision', 'state')
        """;

    private const string Exchange = """
        if #ARGV > 4 then
          local now = redis.call('TIME')[1]
          redis.call('ZREMRANGEBYSCORE', KEYS[2], 0, now - ARGV[1])
          for i = 5, #ARGV, 2 do
            if redis.call('ZADD', KEYS[2], 'NX', now, ARGV[i]) == 1 then redis.call('RPUSH', KEYS[1], ARGV[i + 1]) end
          end
          redis.call('ZREMRANGEBYRANK', KEYS[2], 0, -ARGV[2] - 1)
          redis.call('EXPIRE', KEYS[2], ARGV[1])
          redis.call('LTRIM', KEYS[1], -ARGV[2], -1)
          redis.call('PEXPIRE', KEYS[1], ARGV[3])
        end
        if ARGV[4] == '0' then return {} end
        local items = redis.call('LRANGE', KEYS[1], 0, -1)
        redis.call('DEL', KEYS[1])
        return items
        """;

    private static readonly long LifeMs = (long)Filters.Life.TotalMilliseconds;

    public bool IsUp => redis.IsUp;

    public object Era => redis.Era;

    /// <summary>Gives nothing, and not ended, if Redis lacks it or is away.</summary>
    /// <param name="isPoll">Starts its five minutes afresh.</param>
    public async ValueTask<(FilterState? State, bool HasEnded)> LoadAsync(string id, bool isPoll)
    {
        var (ok, result) = await redis.TryAsync(db => db.ScriptEvaluateAsync(Load, [Key(id)], [isPoll ? LifeMs : 0]));
        return ok && long.TryParse((string?)result![0], out var revision)
            ? (FilterState.Decode((byte[]?)result[1], revision), revision == Tombstone)
            : default;
    }

    /// <summary>False only if another replica has saved this revision first.</summary>
    public ValueTask<bool> SaveAsync(string id, FilterState state) => SaveAsync(id, state.Revision, state.Encode());

    public ValueTask<bool> EndAsync(string id) => SaveAsync(id, Tombstone, []);

    /// <summary>Hands in pending transactions, which count unless another replica was first, and takes the list if asked. Null if Redis is away.</summary>
    public async ValueTask<IEnumerable<Json>?> ExchangeAsync(string id, IEnumerable<Json> seen, bool take)
    {
        var (ok, result) = await redis.TryAsync(db =>
            db.ScriptEvaluateAsync(
                Exchange,
                [Key(id) + ":pending", Key(id) + ":seen"],
                [
                    RepeatSeconds,
                    Filter.MaxPending,
                    LifeMs,
                    take ? 1 : 0,
                    .. seen.SelectMany(item =>
                        new RedisValue[] { (item.IsObject ? item["hash"u8] : item).Bytes, item.Bytes }
                    ),
                ]
            )
        );
        return ok ? ((byte[]?[]?)result ?? []).Select(item => Json.Parse(item)).Where(item => !item.IsAbsent) : null;
    }

    private async ValueTask<bool> SaveAsync(string id, long revision, byte[] state) =>
        await redis.TryAsync(db => db.ScriptEvaluateAsync(Save, [Key(id)], [revision, state, LifeMs]))
            is not
            (true, var result)
        || (long)result! == 1;

    // The braces keep a filter's keys on one node of a cluster.
    private string Key(string id) => redis.Key("filter", Format, $"{{{id}}}");
}
