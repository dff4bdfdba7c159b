using ArkivProxy.Redis;
using ArkivProxy.Telemetry;
using StackExchange.Redis;

namespace ArkivProxy.Clients;

/// <summary>Leases portions of a limit from Redis.</summary>
internal sealed class LeaseStore(RedisLink redis, ProcessServices services)
{
    /// <summary>A hash for each counter and window; each replica's field is "leased spare".</summary>
    private const int Format = 1;

    /// <summary>Lua counts in doubles, which hold sums of limits of this size exactly.</summary>
    private const long MaxLimit = 1L << 50;

    // The leases never add up to more than the limit. What is leased ahead of need, and so may go unused, never adds up
    // to more than a tenth of it. A replica states its own total each time, so a flushed Redis is refilled.
    private const string LeaseScript = """
        local replica, limit, admitted, leased, wanted = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])
        local others, spare = 0, 0
        local fields = redis.call('HGETALL', KEYS[1])
        for i = 1, #fields, 2 do
          if fields[i] ~= replica then
            local theirs, unused = string.match(fields[i + 1], '(%d+) (%d+)')
            others, spare = others + theirs, spare + unused
          end
        end
        local ahead = math.max(0, math.floor((math.floor(limit / 10) - spare + 1) / 2))
        local total = math.max(leased, math.min(admitted + wanted + ahead, limit - others))
        redis.call('HSET', KEYS[1], replica, string.format('%.0f %.0f', total, math.max(0, total - admitted - wanted)))
        redis.call('PEXPIRE', KEYS[1], ARGV[6])
        return {total, others}
        """;

    /// <summary>Replicas' clocks differ a little, so a window's key outlives it.</summary>
    private static readonly TimeSpan Grace = TimeSpan.FromSeconds(5);

    public bool IsUp => redis.IsUp;

    /// <summary>Calls are refused while Redis is away, rather than counted by each replica alone.</summary>
    public bool IsRequired => !redis.Config.FallbackToMemory;

    /// <summary>Null if Redis failed.</summary>
    /// <param name="leased">What this replica's lease has been so far.</param>
    /// <param name="wanted">How many calls are waiting for the lease.</param>
    public async Task<Lease?> LeaseAsync(CounterKey key, long window, long admitted, long leased, long wanted)
    {
        var ttl = key.Rule.EndOf(window) - services.Clock.UtcNow + Grace;
        RedisKey[] keys = [NameOf(key, window)];
        RedisValue[] arguments =
        [
            services.ReplicaId,
            Math.Min(key.Rule.Rate.Limit, MaxLimit),
            admitted,
            leased,
            wanted,
            Math.Max(1, (long)ttl.TotalMilliseconds),
        ];
        var (ok, result) = await redis.TryAsync(database => database.ScriptEvaluateAsync(LeaseScript, keys, arguments));
        if (!ok)
        {
            services.Metrics.LimitErrors.Inc();
            return null;
        }

        return new Lease(Own: (long)result![0], Others: (long)result[1]);
    }

    private string NameOf(CounterKey key, long window)
    {
        var subject = key.Subject ?? key.Client.ToString();
        var intervalMs = (long)key.Rule.Rate.Interval.TotalMilliseconds;
        return redis.Key("limit", Format, $"{key.Rule.Name.Text}:{subject}:{intervalMs}:{window}");
    }
}
