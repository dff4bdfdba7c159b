using System.Collections.Concurrent;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients.Usage;

/// <summary>
/// Every client's meter, through reloads. A key's is kept for good. Those of addresses are bounded, and the ones that
/// have used least of their quota go first. Only meters that were used are saved, so idle keys cost nothing.
/// </summary>
internal sealed class UsageLedger(Clock clock)
{
    private const int MaxAddresses = 100_000;
    private const int TrimAbove = MaxAddresses * 3 / 4;
    private const int TrimTo = MaxAddresses / 2;
    private const int HeaviestCount = 10;

    private readonly ConcurrentDictionary<ClientId, UsageMeter> _meters = new();
    private readonly ConcurrentQueue<UsageMeter> _changed = new();
    private volatile UsageMeter[] _heaviest = [];
    private long _lastSerial;
    private int _addresses;

    public Clock Clock => clock;

    /// <summary>Null unless usage is shared through Redis.</summary>
    public RedisUsage? Redis { get; set; }

    public bool IsEmpty => Volatile.Read(ref _lastSerial) == 0;

    public IEnumerable<UsageMeter> Meters => _meters.Select(entry => entry.Value);

    /// <summary>Of the keys that this replica has served, those that have used most this month.</summary>
    public IEnumerable<(string Alias, Units Units)> Heaviest =>
        _heaviest
            .Select(meter => (Alias: meter.Client.Alias!, meter.Read().Units))
            .Where(key => key.Units.Month > 0)
            .OrderByDescending(key => key.Units.Month);

    public UsageMeter MeterOf(ClientId client) => _meters.TryGetValue(client, out var meter) ? meter : Add(client);

    public void Enqueue(UsageMeter meter) => _changed.Enqueue(meter);

    /// <summary>The meters that were used since the last time. Whoever cannot save one must requeue it.</summary>
    public List<UsageMeter> TakeChanged()
    {
        var meters = new List<UsageMeter>();
        for (var left = _changed.Count; left > 0 && _changed.TryDequeue(out var meter); left--)
        {
            meter.OnDequeued();
            meters.Add(meter);
        }

        return meters;
    }

    /// <summary>Usage only grows within a month, so only a meter that has changed can join the heaviest.</summary>
    public void Rank(IEnumerable<UsageMeter> changed)
    {
        var keys = changed.Where(meter => meter.Client.Alias is not null).Union(_heaviest);
        _heaviest = [.. keys.OrderByDescending(meter => meter.Read().Units.Month).Take(HeaviestCount)];
    }

    /// <summary>A key's usage on all replicas; while Redis is away, what this one knows of it.</summary>
    public async Task<Units> ReadAsync(string alias)
    {
        var client = ClientId.Of(alias);
        var meter = _meters.GetValueOrDefault(client);
        Units? stored = null;
        if (Redis is { IsUp: true } redis)
        {
            if (meter is { HasUnreportedUnits: true })
            {
                await meter.ReportAsync(redis, givesUpLease: false);
            }

            stored = await redis.ReadAsync(client, Periods.At(clock.UtcNow));
        }

        return Units.Max(stored ?? default, meter?.Read().Units ?? default);
    }

    /// <summary>Makes room for new addresses, if there is little.</summary>
    public void Trim()
    {
        if (_addresses <= TrimAbove)
        {
            return;
        }

        var addresses = Meters.Where(meter => meter.Client.Alias is null);

        // A meter from the state file knows no quota until its next call, so among those the units decide.
        var lightestFirst = addresses.OrderBy(meter => meter.ShareUsed()).ThenBy(meter => meter.Read().Units.Month);
        foreach (var meter in lightestFirst.Take(_addresses - TrimTo))
        {
            meter.IsForgotten = true;
            if (_meters.TryRemove(meter.Client, out _))
            {
                Interlocked.Decrement(ref _addresses);
            }
        }
    }

    private UsageMeter Add(ClientId client)
    {
        var fresh = new UsageMeter(client, Interlocked.Increment(ref _lastSerial), this);
        var isAddress = client.Alias is null;
        if (isAddress && _addresses >= MaxAddresses)
        {
            // While trimming cannot keep up, a new address's request gets a meter that is not kept.
            fresh.IsForgotten = true;
            return fresh;
        }

        var meter = _meters.GetOrAdd(client, fresh);
        if (isAddress && meter == fresh)
        {
            Interlocked.Increment(ref _addresses);
        }

        return meter;
    }
}
