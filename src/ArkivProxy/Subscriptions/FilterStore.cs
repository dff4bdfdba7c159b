using ArkivProxy.JsonRpc;
using ArkivProxy.Redis;
using ArkivProxy.Telemetry;
using StackExchange.Redis;

namespace ArkivProxy.Subscriptions;

/// <summary>
/// Filters in Redis: a hash for each, and for pending transactions a list that is filled by every replica that serves it.
/// </summary>
internal sealed class FilterStore(RedisLink redis, ProcessServices services)
{
    private const int Format = 1;

    /// <summary>An uninstalled filter stays as a revision that no poll can beat, so that no replica's own copy brings it back.</summary>
    private const long Tombstone = 1L << 50;

    /// <summary>Replicas hear of one pending transaction from different nodes. Within this time it counts once.</summary>
    private const int RepeatSeconds = 30;

    /// <summary>Arguments: the revision, the state, the ttl in ms. Gives 0 if Redis has that revision or a later one.</summary>
    private const string SaveScript = """
        if tonumber(redis.call('HGET', KEYS[1], 'revision') or -1) >= tonumber(ARGV[1]) then return 0 end
        redis.call('HSET', KEYS[1], 'revision', ARGV[1], 'state', ARGV[2])
        redis.call('PEXPIRE', KEYS[1], ARGV[3])
        return 1
        """;

    /// <summary>Argument: a new ttl in ms, or 0 to leave it.</summary>
    private const string LoadScript = """
        if ARGV[1] ~= '0' then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
        return redis.call('HMGET', KEYS[1], 'revision', 'state')
        """;

    /// <summary>
    /// Keys: the list, the count of its bytes, and the hashes seen lately. Arguments: how long a hash is remembered in s,
    /// the most events and bytes to keep, the list's ttl in ms, and then each event's hash and text. An older release
    /// changes the list and not the count, so the count says how many events it is of, and holds only while that is so.
    /// </summary>
    private const string AddPendingScript = """
        local list, byteCount, seen = KEYS[1], KEYS[2], KEYS[3]
        local repeatSeconds, maxEvents, maxBytes, ttl = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), ARGV[4]
        local now = redis.call('TIME')[1]
        local events = redis.call('LLEN', list)
        local counted = redis.call('HMGET', byteCount, 'events', 'bytes')
        local bytes = tonumber(counted[1]) == events and tonumber(counted[2]) or 0

        redis.call('ZREMRANGEBYSCORE', seen, 0, now - repeatSeconds)
        for i = 5, #ARGV, 2 do
          if redis.call('ZADD', seen, 'NX', now, ARGV[i]) == 1 then
            events = redis.call('RPUSH', list, ARGV[i + 1])
            bytes = bytes + #ARGV[i + 1] + 1
          end
        end
        redis.call('ZREMRANGEBYRANK', seen, 0, -maxEvents - 1)
        redis.call('EXPIRE', seen, repeatSeconds)

        while events > maxEvents or (events > 1 and bytes > maxBytes) do
          bytes = bytes - #redis.call('LPOP', list) - 1
          events = events - 1
        end
        redis.call('PEXPIRE', list, ttl)
        redis.call('HSET', byteCount, 'events', events, 'bytes', math.max(0, bytes))
        redis.call('PEXPIRE', byteCount, ttl)
        return 1
        """;

    /// <summary>
    /// Keys: as above. Arguments: the most bytes to take, with a comma for each event, and the list's ttl in ms. Gives the
    /// bytes left, and the events taken.
    /// </summary>
    private const string TakePendingScript = """
        local room, left, taken = tonumber(ARGV[1]), 0, {}
        for _, item in ipairs(redis.call('LRANGE', KEYS[1], 0, -1)) do
          if left == 0 and #item < room then
            room = room - #item - 1
            taken[#taken + 1] = item
          else
            left = left + #item + 1
          end
        end
        if #taken > 0 then
          redis.call('LTRIM', KEYS[1], #taken, -1)
          redis.call('HSET', KEYS[2], 'events', redis.call('LLEN', KEYS[1]), 'bytes', left)
          redis.call('PEXPIRE', KEYS[2], ARGV[2])
        end
        return {left, taken}
        """;

    private static readonly long TtlMs = (long)Filter.Ttl.TotalMilliseconds;

    public bool IsUp => redis.IsUp;

    /// <summary>Changes whenever Redis may have missed writes.</summary>
    public object Era => redis.Era;

    /// <param name="isPoll">Starts the filter's ttl afresh.</param>
    public async ValueTask<StoredFilter> LoadAsync(string id, bool isPoll)
    {
        RedisValue[] arguments = [isPoll ? TtlMs : 0];
        var (ok, fields) = await redis.TryAsync(db => db.ScriptEvaluateAsync(LoadScript, [Key(id)], arguments));
        if (!ok || !long.TryParse((string?)fields![0], out var revision))
        {
            return default;
        }

        return new StoredFilter(FilterState.Decode((byte[]?)fields[1], revision), HasEnded: revision == Tombstone);
    }

    /// <summary>False only if another replica has saved this revision first.</summary>
    public ValueTask<bool> SaveAsync(string id, FilterState state) => SaveAsync(id, state.Revision, state.Encode());

    public async Task EndAsync(string id)
    {
        var deleting = redis.TryAsync(db => db.KeyDeleteAsync(PendingKeys(id)));
        await SaveAsync(id, Tombstone, []);
        await deleting;
    }

    /// <summary>Adds the pending transactions that no other replica has added. False if Redis is away.</summary>
    public async ValueTask<bool> TryAddPendingAsync(string id, List<Json> events, long maxBytes)
    {
        List<RedisValue> arguments = [RepeatSeconds, PendingEvents.MaxCount, maxBytes, TtlMs];
        foreach (var item in events)
        {
            var hash = item.IsObject ? item["hash"u8] : item;
            arguments.Add(hash.Bytes);
            arguments.Add(item.Bytes);
        }

        var keys = PendingKeys(id);
        var (ok, _) = await redis.TryAsync(db => db.ScriptEvaluateAsync(AddPendingScript, keys, [.. arguments]));
        return ok;
    }

    /// <summary>Takes the oldest pending transactions that fit. It gives none if Redis is away.</summary>
    public async ValueTask<TakenEvents> TakePendingAsync(string id, long maxBytes)
    {
        var (ok, result) = await redis.TryAsync(db =>
            db.ScriptEvaluateAsync(TakePendingScript, PendingKeys(id), [maxBytes, TtlMs])
        );
        if (!ok)
        {
            return new TakenEvents([], BytesLeft: 0);
        }

        var texts = (byte[]?[]?)result![1] ?? [];
        var events = texts.Select(text => Json.Parse(text)).Where(item => !item.IsAbsent).ToList();
        return new TakenEvents(events, (long)result[0]);
    }

    private async ValueTask<bool> SaveAsync(string id, long revision, byte[] state)
    {
        RedisValue[] arguments = [revision, state, TtlMs];
        var (ok, saved) = await redis.TryAsync(db => db.ScriptEvaluateAsync(SaveScript, [Key(id)], arguments));
        return !ok || (long)saved! == 1;
    }

    private RedisKey[] PendingKeys(string id) => [Key(id) + ":pending", Key(id) + ":bytes", Key(id) + ":seen"];

    // The braces keep a filter's keys on one node of a cluster.
    private string Key(string id) => redis.Key("filter", Format, services.Qualify($"{{{id}}}"));
}
