using System.Collections.Immutable;
using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using StackExchange.Redis;

namespace ArkivProxy.Redis;

/// <summary>
/// A connection to Redis that never holds a call up for long. It is up only while Redis takes writes: once a command
/// fails or is late, all are refused at once until a probe in the background succeeds again.
/// </summary>
internal sealed class RedisLink : IDisposable
{
    public static readonly TimeSpan CommandTimeout = TimeSpan.FromMilliseconds(250);

    /// <summary>A write from a script, as that is what the proxy needs Redis to allow.</summary>
    private const string ProbeScript = "return redis.call('SET', KEYS[1], '1', 'PX', 5000)";
    private const int ProbeFormat = 1;

    /// <summary>Probes sent to a cluster that has failed, so that they meet all of its shards as a rule.</summary>
    private const int ClusterProbes = 32;

    private static readonly TimeSpan ProbeInterval = TimeSpan.FromMilliseconds(250);
    private static readonly TimeSpan FirstProbeTimeout = TimeSpan.FromSeconds(2);
    private static readonly TimeSpan MinConnectInterval = TimeSpan.FromMilliseconds(500);

    /// <summary>A connection whose probes fail for so long is replaced: its address may lead elsewhere by now.</summary>
    private static readonly TimeSpan MaxFailingTime = TimeSpan.FromSeconds(5);

    private readonly ProcessServices _services;
    private readonly RedisHealth _health;
    private readonly JobScope _jobs = new();
    private readonly TaskCompletionSource _firstAttempt = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly string? _readUrl;
    private ImmutableList<Subscription> _subscriptions = [];
    private volatile IDatabase? _database;

    // Only the background loop uses these.
    private ConnectionMultiplexer? _connection;
    private TimeSpan _nextConnectAt;
    private TimeSpan _lastGoodAt;

    /// <param name="subject">What the log and the status call this Redis.</param>
    /// <param name="readUrl">Replaces the config's URL with that of a replica, which need take no writes.</param>
    public RedisLink(RedisConfig config, ProcessServices services, string? readUrl = null, string? subject = null)
    {
        Config = config;
        _services = services;
        _readUrl = readUrl;
        _health = new RedisHealth(subject ?? (readUrl is null ? "Redis" : "Redis at read_url"), services);
        services.Run("redis", WatchAsync, _jobs.Token);
    }

    public RedisConfig Config { get; }

    public bool IsUp => _database is not null;

    /// <summary>Another object each time that Redis comes back, when it may have missed writes or lost all.</summary>
    public object Era { get; private set; } = new();

    /// <summary>Ends once it is known whether Redis is there.</summary>
    public Task FirstAttempt => _firstAttempt.Task;

    /// <summary>Every key has the version of its format in its name, so releases that differ never read each other's.</summary>
    public string Key(string kind, int format, string name)
    {
        var key = $"arkiv:{kind}:v{format}:{name}";
        return Config.Namespace.Length == 0 ? key : $"{Config.Namespace}:{key}";
    }

    /// <param name="timeout">In place of <see cref="CommandTimeout"/>; missing it is not held against Redis.</param>
    public async ValueTask<(bool Ok, T? Value)> TryAsync<T>(Func<IDatabase, Task<T>> command, TimeSpan? timeout = null)
    {
        if (_database is not { } database)
        {
            return default;
        }

        try
        {
            var running = command(database);
            if (await _services.Clock.WaitAsync(running, timeout ?? CommandTimeout))
            {
                return (true, await running);
            }

            if (timeout is null)
            {
                OnCommandFailed(database, RedisFailure.Timeout);
            }
        }
        catch (Exception error) when (RedisFailure.Explains(error))
        {
            OnCommandFailed(database, RedisFailure.From(error, Config));
        }

        return default;
    }

    /// <summary>For work that no call waits for. It ends after <paramref name="timeout"/> even if Redis is still away.</summary>
    public async Task WaitUntilUpAsync(TimeSpan timeout)
    {
        var deadline = _services.Clock.Now + timeout;
        while (!IsUp && _services.Clock.Now < deadline)
        {
            await _services.Clock.SleepAsync(ProbeInterval, CancellationToken.None);
        }
    }

    /// <summary>Hands on a channel's messages from now on, over this connection and every later one.</summary>
    /// <returns>Whether the subscription is in force already.</returns>
    public async ValueTask<bool> SubscribeAsync(RedisChannel channel, Action<byte[]?> onMessage)
    {
        var subscription = _subscriptions.Find(known => known.Channel == channel);
        if (subscription is null)
        {
            subscription = new Subscription(channel, onMessage);
            ImmutableInterlocked.Update(ref _subscriptions, known => known.Add(subscription));
        }

        var outcome = await TryAsync(database => subscription.EnsureOnAsync(database.Multiplexer));
        return outcome.Ok;
    }

    /// <summary>A reload has replaced it, so its failures are no longer the operator's to mend.</summary>
    public void Retire() => _health.Silence();

    public void Dispose()
    {
        Retire();
        _jobs.Dispose();
    }

    private void OnCommandFailed(IDatabase database, RedisFailure failure)
    {
        // A command that was sent over an earlier connection says nothing of this one.
        if (_database == database)
        {
            GoDown(failure);
        }
    }

    private void GoDown(RedisFailure failure)
    {
        _database = null;
        _health.RecordFailure(failure);
    }

    private async Task WatchAsync(CancellationToken stop)
    {
        try
        {
            do
            {
                await CheckAsync();
                _firstAttempt.TrySetResult();
            } while (await _services.Clock.SleepAsync(ProbeInterval, stop));
        }
        finally
        {
            _database = null;
            _firstAttempt.TrySetResult();
            Disconnect();
        }
    }

    private async Task CheckAsync()
    {
        if (_connection is null && _services.Clock.Now < _nextConnectAt)
        {
            return;
        }

        if (await ConnectAndProbeAsync() is { } failure)
        {
            GoDown(failure);
            var hasFailedForLong = _services.Clock.Now - _lastGoodAt >= MaxFailingTime;
            if (failure.Kind == RedisFailureKind.ReadOnly || hasFailedForLong)
            {
                Disconnect();
            }

            return;
        }

        _lastGoodAt = _services.Clock.Now;
        if (_database is null && _health.TryRecover())
        {
            Era = new object();
            _database = _connection!.GetDatabase();
        }
    }

    /// <summary>Null if all is well.</summary>
    private async Task<RedisFailure?> ConnectAndProbeAsync()
    {
        try
        {
            _connection ??= await ConnectAsync();
            var probe = ProbeAsync(_connection);
            var timeout = _firstAttempt.Task.IsCompleted ? CommandTimeout : FirstProbeTimeout;
            if (!await _services.Clock.WaitAsync(probe, timeout))
            {
                return RedisFailure.Timeout;
            }

            await probe;
            return null;
        }
        catch (Exception error) when (RedisFailure.Explains(error))
        {
            return RedisFailure.From(error, Config);
        }
    }

    private async Task<ConnectionMultiplexer> ConnectAsync()
    {
        _nextConnectAt = _services.Clock.Now + MinConnectInterval;
        var url = _readUrl ?? Config.Url;
        var connection = await ConnectionMultiplexer.ConnectAsync(RedisUrl.ToOptions(url, Config));
        _lastGoodAt = _services.Clock.Now;
        return connection;
    }

    private async Task ProbeAsync(ConnectionMultiplexer connection)
    {
        var database = connection.GetDatabase();
        if (_readUrl is not null)
        {
            await database.KeyExistsAsync(ProbeKey(0));
            return;
        }

        var count = Config.Cluster && !IsUp ? ClusterProbes : 1;
        await Task.WhenAll(
            Enumerable.Range(0, count).Select(index => database.ScriptEvaluateAsync(ProbeScript, [ProbeKey(index)]))
        );
        foreach (var subscription in _subscriptions)
        {
            await subscription.EnsureOnAsync(connection);
        }
    }

    private string ProbeKey(int index) => Key("probe", ProbeFormat, $"{index}");

    private void Disconnect()
    {
        // Closing waits for a server that may be frozen, and the next connection need not.
        _ = _connection?.DisposeAsync().AsTask();
        _connection = null;
    }

    /// <summary>A channel to listen to. The library renews it while a connection lasts, and this on each new one.</summary>
    private sealed class Subscription(RedisChannel channel, Action<byte[]?> onMessage)
    {
        private readonly Lock _lock = new();
        private IConnectionMultiplexer? _connection;
        private Task<bool>? _subscribing;

        public RedisChannel Channel => channel;

        public Task<bool> EnsureOnAsync(IConnectionMultiplexer connection)
        {
            lock (_lock)
            {
                if (_connection != connection || _subscribing is null or { IsFaulted: true } or { IsCanceled: true })
                {
                    _connection = connection;
                    _subscribing = SubscribeAsync(connection.GetSubscriber());
                }

                return _subscribing;
            }
        }

        private async Task<bool> SubscribeAsync(ISubscriber subscriber)
        {
            var messages = await subscriber.SubscribeAsync(channel);
            messages.OnMessage(message => onMessage(message.Message));
            return true;
        }
    }
}
