using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using StackExchange.Redis;

namespace ArkivProxy.Redis;

/// <summary>
/// A connection to Redis that never holds a call up for long. Once a command fails or is late, all are refused at once
/// until a ping in the background is answered again.
/// </summary>
internal sealed class RedisLink : IDisposable
{
    public static readonly TimeSpan CommandTimeout = TimeSpan.FromMilliseconds(250);

    private readonly ProcessServices _services;
    private readonly JobScope _jobs = new();
    private readonly TaskCompletionSource _firstAttempt = new(TaskCreationOptions.RunContinuationsAsynchronously);
    private readonly string _url;
    private ConnectionMultiplexer? _connection;
    private volatile IDatabase? _database;
    private bool _announcedDown;

    /// <param name="url">Replaces the config's, for a read replica.</param>
    public RedisLink(RedisConfig config, ProcessServices services, string? url = null)
    {
        Config = config;
        _services = services;
        _url = url ?? config.Url;
        services.Run("redis", WatchAsync, _jobs.Token);
    }

    public RedisConfig Config { get; }

    public bool IsUp => _database is not null;

    /// <summary>Another object each time that Redis comes back, when it may have missed writes or lost all.</summary>
    public object Era { get; private set; } = new();

    /// <summary>Ends once it is known whether Redis is there.</summary>
    public Task FirstAttempt => _firstAttempt.Task;

    /// <summary>Every key has the version of its format in its name, so releases that differ never read each other's.</summary>
    public string Key(string kind, int format, string name) =>
        $"{(Config.Namespace.Length == 0 ? "" : Config.Namespace + ":")}arkiv:{kind}:v{format}:{name}";

    /// <param name="timeout">A wait shorter than the usual; missing it is not held against Redis.</param>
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
                GoDown("no answer in time");
            }
        }
        catch (Exception error) when (IsFailure(error))
        {
            GoDown(Describe(error));
        }

        return default;
    }

    /// <summary>The subscription renews itself after a reconnect.</summary>
    public async ValueTask<bool> SubscribeAsync(RedisChannel channel, Action<byte[]?> onMessage) =>
        (
            await TryAsync(async database =>
            {
                (await database.Multiplexer.GetSubscriber().SubscribeAsync(channel)).OnMessage(message =>
                    onMessage(message.Message)
                );
                return true;
            })
        ).Ok;

    public void Dispose() => _jobs.Dispose();

    private static bool IsFailure(Exception error) =>
        error is RedisException or TimeoutException or ObjectDisposedException or OperationCanceledException;

    /// <summary>The exception's own text names hosts.</summary>
    private static string Describe(Exception error) =>
        error switch
        {
            RedisConnectionException { FailureType: ConnectionFailureType.AuthenticationFailure } =>
                "the password was refused",
            RedisServerException server => $"it refused a command ({server.Message.Split(' ')[0]})",
            _ => "no connection",
        };

    private void GoDown(string cause)
    {
        _database = null;
        if (!Interlocked.Exchange(ref _announcedDown, true))
        {
            _services.Log.RedisDown(cause);
        }
    }

    private async Task WatchAsync(CancellationToken stop)
    {
        try
        {
            do
            {
                await PingAsync();
                _firstAttempt.TrySetResult();
            } while (await _services.Clock.SleepAsync(CommandTimeout, stop));
        }
        finally
        {
            _database = null;
            _firstAttempt.TrySetResult();
            await (Interlocked.Exchange(ref _connection, null)?.DisposeAsync() ?? default);
        }
    }

    private async Task PingAsync()
    {
        try
        {
            _connection ??= await ConnectionMultiplexer.ConnectAsync(RedisUrl.ToOptions(_url, Config));
            var database = _connection.GetDatabase();
            var ping = database.PingAsync();
            if (
                !await _services.Clock.WaitAsync(
                    ping,
                    _firstAttempt.Task.IsCompleted ? CommandTimeout : 8 * CommandTimeout
                )
            )
            {
                GoDown("no answer in time");
                return;
            }

            await ping;
            if (_database is null)
            {
                Era = new object();
                _database = database;
                _announcedDown = false;
                _services.Log.RedisUp();
            }
        }
        catch (Exception error) when (IsFailure(error))
        {
            GoDown(Describe(error));
        }
    }
}
