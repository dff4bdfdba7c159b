using ArkivProxy.Clients.Usage;
using ArkivProxy.Primitives;
using ArkivProxy.Redis;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Clients.State;

/// <summary>
/// What the admin API has set, and what clients have used. Each replica holds all of it in memory, so it serves on
/// while the storage is away. A change is stored first, and takes effect only then.
/// </summary>
internal sealed class StateStore : IDisposable
{
    private const int MaxAttempts = 5;

    private static readonly TimeSpan SyncPeriod = TimeSpan.FromMilliseconds(400);
    private static readonly TimeSpan SavePeriod = TimeSpan.FromSeconds(1);

    /// <summary>One late command marks Redis as away for a moment. A change waits that out.</summary>
    private static readonly TimeSpan MaxWaitForChange = TimeSpan.FromSeconds(2);

    /// <summary>For how long a process that ends tries to hand its usage to Redis.</summary>
    private static readonly TimeSpan MaxWaitForLastSave = TimeSpan.FromSeconds(3);

    private readonly ProcessServices _services;
    private readonly JobScope _jobs = new();
    private readonly RecordSet _records;

    /// <summary>Held to change the records or the storage.</summary>
    private readonly SemaphoreSlim _writer = new(1);

    /// <summary>Held to save usage, so that the last save waits for one that is under way.</summary>
    private readonly SemaphoreSlim _saver = new(1);
    private volatile IStateStorage _storage;
    private RedisLink? _redis;

    public StateStore(ProcessServices services)
    {
        _services = services;
        _records = new RecordSet(OnChanged);
        Usage = new UsageLedger(services.Clock);
        _storage = new MemoryStorage(_records, Usage);
        services.Every(SyncPeriod, "keys", SyncAsync, _jobs.Token);
        services.Every(SavePeriod, "usage", () => SaveUsageAsync(isLast: false), _jobs.Token);
    }

    public event Action? DrainsChanged;

    /// <summary>Some replica was told to forget the cache.</summary>
    public event Action? CacheCleared;

    public ManagedKeys Keys { get; } = new();

    public UsageLedger Usage { get; }

    /// <summary>The state file in use, if any.</summary>
    public string? File { get; private set; }

    /// <summary>Why changes cannot be stored now; null if they can.</summary>
    public string? Problem => _storage.Problem;

    public IEnumerable<StateRecord> Records => _records.All;

    public bool IsDrained(string backend) => _records.Find(StateRecord.DrainKind, backend)?.Drained == true;

    public bool IsNewer(StateRecord record) => record.Version > _records.VersionOf(record.Id);

    /// <summary>A record that replaces the one of this name, if there is one.</summary>
    public StateRecord Next(string kind, string name)
    {
        var after = _records.VersionOf(StateRecord.IdOf(kind, name));
        var version = Math.Max(after + 1, _services.Clock.UtcNow.ToUnixTimeMilliseconds());
        return new StateRecord(kind, name, version);
    }

    /// <summary>Moves to this Redis, else to this file, else to memory, taking along what it holds.</summary>
    /// <returns>False if the file cannot be used. A fault is then raised, and the storage stays as it was.</returns>
    public async Task<bool> TryUseAsync(RedisLink? redis, string? file)
    {
        await _writer.WaitAsync();
        try
        {
            if (redis == _redis && file == File)
            {
                _services.Faults.Clear(FileStorage.OpenSubject);
                return true;
            }

            var usage = redis is null ? null : new RedisUsage(redis, _services);
            if (Open(redis, usage, file) is not { } next)
            {
                return false;
            }

            _storage.Dispose();
            _storage = next;
            _redis = redis;
            File = file;
            Usage.Redis = usage;
            _services.Faults.Clear(FileStorage.OpenSubject);

            var wasRead = await next.SyncAsync();
            Keys.AreUnread = !wasRead;
            return true;
        }
        finally
        {
            _writer.Release();
        }
    }

    /// <summary>Stores what <paramref name="decide"/> gives. False if the storage is away.</summary>
    /// <param name="decide">Sees the latest state, and is asked again if another replica changes that meanwhile.</param>
    public async Task<bool> ChangeAsync(Func<IReadOnlyList<StateRecord>> decide)
    {
        if (_redis is { } redis)
        {
            await redis.WaitUntilUpAsync(MaxWaitForChange);
        }

        await _writer.WaitAsync();
        try
        {
            var outcome = WriteOutcome.Conflict;
            for (var attempt = 0; attempt < MaxAttempts && outcome == WriteOutcome.Conflict; attempt++)
            {
                if (!await _storage.SyncAsync())
                {
                    return false;
                }

                var changes = decide();
                outcome = changes.Count == 0 ? WriteOutcome.Stored : await _storage.WriteAsync(changes);
            }

            return outcome == WriteOutcome.Stored;
        }
        finally
        {
            _writer.Release();
        }
    }

    /// <summary>Takes up what other replicas have changed.</summary>
    public async Task SyncAsync()
    {
        await _writer.WaitAsync();
        try
        {
            if (await _storage.SyncAsync())
            {
                Keys.AreUnread = false;
            }
        }
        finally
        {
            _writer.Release();
        }
    }

    /// <summary>Saves the last of the usage. Call it once no more calls are served.</summary>
    public async Task FinishAsync()
    {
        _jobs.Dispose();
        if (_redis is not { } redis || Usage.IsEmpty)
        {
            await SaveUsageAsync(isLast: true);
            return;
        }

        var clock = _services.Clock;
        var deadline = clock.Now + MaxWaitForLastSave;
        int unsaved;
        do
        {
            await redis.WaitUntilUpAsync(deadline - clock.Now);
            await SaveUsageAsync(isLast: true);
            unsaved = Usage.Meters.Count(meter => meter.HasUnreportedUnits);
        } while (unsaved > 0 && !redis.IsUp && clock.Now < deadline);

        if (unsaved > 0)
        {
            _services.Log.UsageNotSaved(unsaved);
        }
    }

    public void Dispose()
    {
        _jobs.Dispose();
        _storage.Dispose();
    }

    private IStateStorage? Open(RedisLink? redis, RedisUsage? usage, string? file)
    {
        if (redis is not null)
        {
            return new RedisStorage(redis, usage!, _records, Usage);
        }

        if (file is not null)
        {
            return FileStorage.Open(file, _records, Usage, _services.Faults);
        }

        return new MemoryStorage(_records, Usage);
    }

    private async Task SaveUsageAsync(bool isLast)
    {
        await _saver.WaitAsync();
        try
        {
            await _storage.SaveUsageAsync(isLast);
            Usage.Trim();
        }
        finally
        {
            _saver.Release();
        }
    }

    private void OnChanged(StateRecord record)
    {
        switch (record.Kind)
        {
            case StateRecord.KeyKind:
                Keys.Put(record);
                break;
            case StateRecord.RevokedKind:
                Keys.Revoke(record.Name);
                break;
            case StateRecord.DrainKind:
                DrainsChanged?.Invoke();
                break;
            case StateRecord.CacheKind:
                CacheCleared?.Invoke();
                break;
        }
    }
}
