using System.Globalization;
using System.Text.Json;
using ArkivProxy.Clients.Usage;
using ArkivProxy.Redis;
using StackExchange.Redis;

namespace ArkivProxy.Clients.State;

/// <summary>
/// Records in Redis: a hash from each id to "VERSION JSON", and a sorted set of the ids in the order of their last
/// change. A replica reads only what has changed since it last looked. If the checksums then differ, Redis has lost
/// something, and the replica reads all and writes back what is missing.
/// </summary>
internal sealed class RedisStorage(RedisLink redis, RedisUsage usage, RecordSet records, UsageLedger ledger)
    : IStateStorage
{
    private const int Format = 1;
    private const int RecordsPerCommand = 500;
    private const int MetersAtOnce = 64;

    // Positions follow Redis's clock, so that they go on rising after it has lost its data. The order is rebuilt from
    // the hash if only one of the two keys was evicted or deleted.
    private const string CommonScript = """
        local records, order, MODULUS = KEYS[1], KEYS[2], 2 ^ 52
        local function text(number) return string.format('%.0f', number) end
        local function versionOf(value) return tonumber(string.match(value or '', '^%d+')) or 0 end
        local stored = redis.call('HMGET', records, '#position', '#checksum')
        local position, checksum = tonumber(stored[1]) or 0, tonumber(stored[2]) or 0
        local function note(id, gain)
          local time = redis.call('TIME')
          position = math.max(position + 1, time[1] * 1000000 + time[2])
          checksum = (checksum + gain) % MODULUS
          redis.call('ZADD', order, text(position), id)
          redis.call('HSET', records, '#position', text(position), '#checksum', text(checksum))
        end

        if math.max(0, redis.call('HLEN', records) - 2) ~= redis.call('ZCARD', order) then
          redis.call('DEL', order)
          redis.call('HDEL', records, '#position', '#checksum')
          checksum = 0
          local all = redis.call('HGETALL', records)
          for i = 1, #all, 2 do note(all[i], versionOf(all[i + 1])) end
        end

        """;

    private const string ReadScript =
        CommonScript
        + """
            local changed = redis.call('ZRANGEBYSCORE', order, '(' .. ARGV[1], '+inf', 'WITHSCORES', 'LIMIT', 0, ARGV[2])
            local reply = {text(checksum), ARGV[1]}
            for i = 1, #changed, 2 do
              reply[2] = text(changed[i + 1])
              reply[#reply + 1] = changed[i]
              reply[#reply + 1] = redis.call('HGET', records, changed[i])
            end
            return reply
            """;

    // Each record comes with the highest version that it may replace.
    private const string WriteScript =
        CommonScript
        + """
            local conflicts = 0
            for i = 1, #ARGV, 3 do
              local old = versionOf(redis.call('HGET', records, ARGV[i]))
              if old > tonumber(ARGV[i + 1]) then
                conflicts = conflicts + 1
              else
                redis.call('HSET', records, ARGV[i], ARGV[i + 2])
                note(ARGV[i], versionOf(ARGV[i + 2]) - old)
              end
            end
            return conflicts
            """;

    /// <summary>No call waits for these commands, and one may carry many records.</summary>
    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(2);

    // The braces keep both on one node of a cluster.
    private readonly RedisKey[] _keys =
    [
        redis.Key("state", Format, "{state}:records"),
        redis.Key("state", Format, "{state}:order"),
    ];

    private long _position;

    public string? Problem => redis.IsUp ? null : "Redis is away";

    public async Task<bool> SyncAsync()
    {
        if (await ReadAsync(after: _position) is not { } recent)
        {
            return false;
        }

        Adopt(recent);
        return recent.Checksum == records.Checksum || await RefillAsync();
    }

    public async Task<WriteOutcome> WriteAsync(IReadOnlyList<StateRecord> changes)
    {
        var outcome = await PutAsync(changes, change => records.VersionOf(change.Id));
        if (outcome == WriteOutcome.Stored)
        {
            records.Merge(changes);
        }

        return outcome;
    }

    public async Task SaveUsageAsync(bool isLast)
    {
        if (ledger.IsEmpty)
        {
            return;
        }

        if (await usage.HasLostDataAsync())
        {
            Requeue(ledger.Meters);
        }
        else if (isLast)
        {
            Requeue(ledger.Meters.Where(meter => meter.HasLease));
        }

        var changed = ledger.TakeChanged();
        foreach (var meters in changed.Chunk(MetersAtOnce))
        {
            if (!await TryReportAsync(meters, isLast))
            {
                Requeue(meters);
            }
        }

        ledger.Rank(changed);
    }

    /// <summary>The link belongs to the process.</summary>
    public void Dispose() { }

    private static void Requeue(IEnumerable<UsageMeter> meters)
    {
        foreach (var meter in meters)
        {
            meter.Requeue();
        }
    }

    private static string Encode(StateRecord record)
    {
        var json = JsonSerializer.Serialize(record, StateJson.Default.StateRecord);
        return string.Create(CultureInfo.InvariantCulture, $"{record.Version} {json}");
    }

    /// <summary>A record whose JSON cannot be read still counts in the checksum, and grants nothing.</summary>
    private static StateRecord Decode(string id, string value)
    {
        var idParts = id.Split(':', 2);
        var valueParts = value.Split(' ', 2);
        var version = long.TryParse(valueParts[0], CultureInfo.InvariantCulture, out var number) ? number : 0;
        var bare = new StateRecord(idParts[0], idParts[^1], version);
        try
        {
            var record = JsonSerializer.Deserialize(valueParts[^1], StateJson.Default.StateRecord);
            return bare with { Key = record?.Key, Drained = record?.Drained };
        }
        catch (JsonException)
        {
            return bare;
        }
    }

    private async Task<bool> TryReportAsync(UsageMeter[] meters, bool isLast)
    {
        if (!usage.IsUp)
        {
            return false;
        }

        var outcomes = await Task.WhenAll(meters.Select(meter => meter.ReportAsync(usage, givesUpLease: isLast)));
        return !outcomes.Contains(false);
    }

    private void Adopt(Changes changes)
    {
        records.Merge(changes.Records);
        _position = changes.Position;
    }

    private async Task<bool> RefillAsync()
    {
        if (await ReadAsync(after: 0) is not { } all)
        {
            return false;
        }

        Adopt(all);
        var stored = all.Records.ToLookup(record => record.Id, record => record.Version);
        var missing = records.All.Where(record => !stored[record.Id].Contains(record.Version)).ToList();

        // A conflict means that another replica has put it back first.
        return await PutAsync(missing, record => record.Version - 1) != WriteOutcome.Failed;
    }

    /// <summary>Null if Redis failed. Nothing is adopted before the last page, which may revoke a key of the first.</summary>
    private async Task<Changes?> ReadAsync(long after)
    {
        var found = new List<StateRecord>();
        while (true)
        {
            RedisValue[] arguments = [after, RecordsPerCommand];
            var (ok, result) = await redis.TryAsync(
                database => database.ScriptEvaluateAsync(ReadScript, _keys, arguments),
                Timeout
            );
            if (!ok)
            {
                return null;
            }

            var page = (string[])result!;
            after = long.Parse(page[1], CultureInfo.InvariantCulture);
            var pairs = page[2..].Chunk(2).ToList();
            found.AddRange(pairs.Select(pair => Decode(pair[0], pair[1] ?? "")));
            if (pairs.Count < RecordsPerCommand)
            {
                return new Changes(found, after, Checksum: long.Parse(page[0], CultureInfo.InvariantCulture));
            }
        }
    }

    private async Task<WriteOutcome> PutAsync(IEnumerable<StateRecord> changes, Func<StateRecord, long> mayReplace)
    {
        var outcome = WriteOutcome.Stored;
        foreach (var chunk in StateRecord.RevocationsFirst(changes).Chunk(RecordsPerCommand))
        {
            RedisValue[] arguments =
            [
                .. chunk.SelectMany(record => new RedisValue[] { record.Id, mayReplace(record), Encode(record) }),
            ];
            var (ok, conflicts) = await redis.TryAsync(
                database => database.ScriptEvaluateAsync(WriteScript, _keys, arguments),
                Timeout
            );
            if (!ok)
            {
                return WriteOutcome.Failed;
            }

            if ((long)conflicts! > 0)
            {
                outcome = WriteOutcome.Conflict;
            }
        }

        return outcome;
    }

    private sealed record Changes(List<StateRecord> Records, long Position, long Checksum);
}
