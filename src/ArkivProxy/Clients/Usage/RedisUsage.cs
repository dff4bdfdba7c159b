using System.Globalization;
using ArkivProxy.Redis;
using ArkivProxy.Telemetry;
using StackExchange.Redis;

namespace ArkivProxy.Clients.Usage;

/// <summary>
/// Usage in Redis: a hash for each client. Each meter has a field, "DAY UNITS MONTH UNITS GRANTED AHEAD TIME", and the
/// field <c>rest</c> holds the units of meters that are gone. A key's hash never expires, so Redis never evicts it.
/// </summary>
internal sealed class RedisUsage(RedisLink redis, ProcessServices services)
{
    /// <summary>How long a meter uses a lease. Redis keeps it for 30 s, so it never grants the same units twice.</summary>
    public static readonly TimeSpan LeaseTime = TimeSpan.FromSeconds(20);

    private const int Format = 1;

    /// <summary>Lua counts in doubles, which hold sums of this size exactly.</summary>
    private const long MaxLimit = 1L << 50;

    // As with limits, the grants never pass the quota, and what is granted ahead of need never passes a tenth of it.
    // If Redis has lost data, the first meter to report puts back the total that it knew: what is not its own goes to
    // "rest", from which each other meter takes its share when it reports.
    private const string ReportScript = """
        local LEASE_SECONDS, IDLE_SECONDS = 30, 600
        local meter, needed, kept, ttl = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
        local now = tonumber(redis.call('TIME')[1])

        local function read(text)
          local numbers = {}
          for word in string.gmatch(text, '%d+') do numbers[#numbers + 1] = tonumber(word) end
          return numbers
        end
        local function write(field, numbers)
          for i = 1, #numbers do numbers[i] = string.format('%.0f', numbers[i]) end
          redis.call('HSET', KEYS[1], field, table.concat(numbers, ' '))
        end

        local periods = {}
        for p = 1, 2 do
          local n = read(ARGV[4 + p])
          periods[p] = {id = n[1], limit = n[2], own = n[3], acknowledged = n[4], known = n[5], stored = 0, live = 0, rest = 0}
        end

        local granted, ahead, idle, oldRest = 0, 0, {}, {}
        local fields = redis.call('HGETALL', KEYS[1])
        for i = 1, #fields, 2 do
          local entry, part = read(fields[i + 1]), 'live'
          local age = now - (entry[7] or 0)
          if fields[i] == meter then
            part = 'stored'
          elseif fields[i] == 'rest' then
            part, oldRest = 'rest', entry
          elseif age > IDLE_SECONDS then
            part, idle[#idle + 1] = 'rest', fields[i]
          elseif age <= LEASE_SECONDS then
            granted, ahead = granted + entry[5], ahead + entry[6]
          end
          for p, period in ipairs(periods) do
            if entry[2 * p - 1] == period.id then period[part] = period[part] + entry[2 * p] end
          end
        end

        local room, tenth, rest, others = math.huge, math.huge, {}, {}
        for p, period in ipairs(periods) do
          local missing = math.max(0, period.acknowledged - period.stored)
          period.rest = math.max(0, period.rest - missing, period.known - period.live)
          others[p] = period.live + period.rest
          rest[2 * p - 1], rest[2 * p] = period.id, period.rest
          if (oldRest[2 * p - 1] or 0) > period.id then
            rest[2 * p - 1], rest[2 * p] = oldRest[2 * p - 1], oldRest[2 * p]
          end
          if period.limit > 0 then
            room = math.min(room, period.limit - others[p] - period.own - granted)
            tenth = math.min(tenth, math.floor(period.limit / 10))
          end
        end

        local grant = 0
        if room < math.huge then
          grant = math.max(kept, math.min(needed + math.max(0, math.floor((tenth - ahead + 1) / 2)), room))
        end
        write(meter, {periods[1].id, periods[1].own, periods[2].id, periods[2].own, grant, math.max(0, grant - needed), now})
        write('rest', rest)
        for _, field in ipairs(idle) do redis.call('HDEL', KEYS[1], field) end
        if ttl > 0 then redis.call('EXPIRE', KEYS[1], ARGV[4]) end
        return {others[1], others[2], grant, granted, grant >= room and 1 or 0}
        """;

    private const string MarkScript = """
        redis.call('SET', KEYS[1], ARGV[1], 'NX')
        return redis.call('GET', KEYS[1])
        """;

    /// <summary>Replicas' clocks differ a little, so an address's hash outlives its period.</summary>
    private static readonly TimeSpan Grace = TimeSpan.FromMinutes(1);

    /// <summary>For work in the background, which no call waits for.</summary>
    private static readonly TimeSpan BulkTimeout = TimeSpan.FromSeconds(5);

    private string? _mark;

    public bool IsUp => redis.IsUp;

    /// <summary>Calls are refused while Redis is away, rather than counted by each replica alone.</summary>
    public bool IsRequired => !redis.Config.FallbackToMemory;

    /// <summary>Null if Redis failed.</summary>
    public async Task<UsageLease?> ReportAsync(UsageMeter meter, UsageReport report)
    {
        RedisKey[] keys = [KeyOf(meter.Client)];
        RedisValue[] arguments =
        [
            FieldOf(meter),
            report.Needed,
            report.Kept,
            meter.Client.Alias is null ? SecondsToKeep(report) : 0,
            Words(report.Periods.Day, report.Quota.PerDay, report.Own.Day, report.Acknowledged.Day, report.Others.Day),
            Words(
                report.Periods.Month,
                report.Quota.PerMonth,
                report.Own.Month,
                report.Acknowledged.Month,
                report.Others.Month
            ),
        ];
        var (ok, result) = await redis.TryAsync(database =>
            database.ScriptEvaluateAsync(ReportScript, keys, arguments)
        );
        if (!ok)
        {
            return null;
        }

        var others = new Units((long)result![0], (long)result[1]);
        return new UsageLease(others, (long)result[2], (long)result[3], IsNothingLeft: (long)result[4] == 1);
    }

    /// <summary>What all meters have reported. Null if Redis failed.</summary>
    public async Task<Units?> ReadAsync(ClientId client, Periods now)
    {
        var (ok, fields) = await redis.TryAsync(database => database.HashValuesAsync(KeyOf(client)), BulkTimeout);
        if (!ok)
        {
            return null;
        }

        Units total = default;
        foreach (var field in fields!)
        {
            total += ParseField(field.ToString(), now);
        }

        return total;
    }

    /// <summary>Whether Redis has lost its data since this was last asked. It leaves a mark there, and looks for it.</summary>
    public async Task<bool> HasLostDataAsync()
    {
        RedisKey[] keys = [redis.Key("usage", Format, "mark")];
        RedisValue[] arguments = [Guid.NewGuid().ToString("N")];
        var (ok, result) = await redis.TryAsync(
            database => database.ScriptEvaluateAsync(MarkScript, keys, arguments),
            BulkTimeout
        );
        if (!ok)
        {
            return false;
        }

        var known = _mark;
        _mark = (string?)result;
        return _mark != known;
    }

    private static string Words(int period, long? limit, long own, long acknowledged, long others) =>
        string.Create(
            CultureInfo.InvariantCulture,
            $"{period} {Math.Min(limit ?? 0, MaxLimit)} {own} {acknowledged} {others}"
        );

    private static Units ParseField(string text, Periods now)
    {
        var numbers = Array.ConvertAll(text.Split(' '), word => long.TryParse(word, out var number) ? number : 0);
        if (numbers is not [var day, var dayUnits, var month, var monthUnits, ..])
        {
            return default;
        }

        return new Units(dayUnits, monthUnits).CarriedOver(new Periods((int)day, (int)month), now);
    }

    private long SecondsToKeep(UsageReport report)
    {
        var isDaily = report.Quota is { PerDay: not null, PerMonth: null };
        var end = isDaily ? report.Periods.EndOfDay : report.Periods.EndOfMonth;
        return Math.Max(1, (long)(end - services.Clock.UtcNow + Grace).TotalSeconds);
    }

    private string FieldOf(UsageMeter meter) => $"{services.ReplicaId}.{meter.Serial}";

    private string KeyOf(ClientId client) => redis.Key("usage", Format, client.ToString());
}
