using ArkivProxy.JsonRpc;
using ArkivProxy.Redis;
using StackExchange.Redis;

namespace ArkivProxy.Subscriptions;

/// <summary>Filters in Redis: a hash for each, and for pending transactions a list that one replica at a time fills.</summary>
internal sealed class FilterStore(RedisLink redis)
{
    private const int Format = 1;

    /// <summary>An uninstalled filter stays as a revision that no poll can beat, lest a replica's own copy bring it back.</summary>
    private const long Tombstone = 1L << 50;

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
        local feeder = redis.call('GET', KEYS[2])
        if not feeder or feeder == ARGV[1] then
          redis.call('SET', KEYS[2], ARGV[1], 'PX', 2000)
          for i = 5, #ARGV do redis.call('RPUSH', KEYS[1], ARGV[i]) end
          redis.call('LTRIM', KEYS[1], -ARGV[2], -1)
          redis.call('PEXPIRE', KEYS[1], ARGV[3])
        end
        if ARGV[4] == '0' then return {} end
        local items = redis.call('LRANGE', KEYS[1], 0, -1)
        redis.call('DEL', KEYS[1])
        return items
        """;

    private static readonly long LifeMs = (long)Filters.Life.TotalMilliseconds;

    private readonly string _replica = Guid.NewGuid().ToString("N");

    public bool IsUp => redis.IsUp;

    /// <summary>Gives nothing, and not ended, if Redis lacks it or is away.</summary>
    /// <param name="isPoll">Starts its five minutes afresh.</param>
    public async ValueTask<(FilterState? State, bool HasEnded)> LoadAsync(string id, bool isPoll)
    {
        var (ok, result) = await redis.TryAsync(db => db.ScriptEvaluateAsync(Load, [Key(id)], [isPoll ? LifeMs : 0]));
        return ok && long.TryParse((string?)result![0], out var revision) ? (FilterState.Decode((byte[]?)result[1], revision), revision == Tombstone) : default;
    }

    /// <summary>False only if another replica has saved this revision first.</summary>
    public ValueTask<bool> SaveAsync(string id, FilterState state) => SaveAsync(id, state.Revision, state.Encode());

    public ValueTask<bool> EndAsync(string id) => SaveAsync(id, Tombstone, []);

    /// <summary>Hands in pending transactions, which count if no other replica is the feeder, and takes the list if asked. Null if Redis is away.</summary>
    public async ValueTask<IEnumerable<Json>?> ExchangeAsync(string id, IEnumerable<Json> seen, bool take)
    {
        var (ok, result) = await redis.TryAsync(db => db.ScriptEvaluateAsync(
            Exchange, [Key(id) + ":pending", Key(id) + ":feeder"], [_replica, Filter.MostPending, LifeMs, take ? 1 : 0, .. seen.Select(item => (RedisValue)item.Bytes)]));
        return ok ? ((byte[]?[]?)result ?? []).Select(item => Json.Parse(item)).Where(item => !item.IsAbsent) : null;
    }

    private async ValueTask<bool> SaveAsync(string id, long revision, byte[] state) =>
        await redis.TryAsync(db => db.ScriptEvaluateAsync(Save, [Key(id)], [revision, state, LifeMs])) is not (true, var result) || (long)result! == 1;

    // The braces keep a filter's keys on one node of a cluster.
    private string Key(string id) => redis.Key("filter", Format, $"{{{id}}}");
}
