using System.Net.Sockets;
using ArkivProxy.Composition;
using ArkivProxy.Configuration;
using ArkivProxy.Hosting.Status;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using Microsoft.AspNetCore.Hosting.Server;

namespace ArkivProxy.Hosting;

/// <summary>One running proxy: its state and its listeners.</summary>
internal sealed class ProxyHost : IAsyncDisposable
{
    private readonly ProxyConfig _first;
    private readonly ILoggerFactory _logging;
    private readonly JobScope _jobs = new();
    private readonly List<KestrelListener> _listeners = [];

    private ProxyHost(ProxyConfig config, TimeProvider time, ILoggerFactory logging)
    {
        (_first, _logging) = (config, logging);
        Services = new(time, logging.CreateLogger("arkiv-proxy"), config.Tracing);
        State = new(Services);
    }

    public ProcessServices Services { get; }

    public ProxyState State { get; }

    public SocketEndpoint Sockets => field ??= new(this);

    public bool IsDraining { get; private set; }

    /// <summary>Fires when the time for draining is over.</summary>
    public CancellationToken Stopping => _jobs.Token;

    /// <summary>Null, with the cause logged, if it cannot serve.</summary>
    public static async Task<ProxyHost?> StartAsync(ProxyConfig config, TimeProvider time, ILoggerFactory logging)
    {
        var host = new ProxyHost(config, time, logging);
        if (await host.StartAsync())
        {
            return host;
        }

        await host.DisposeAsync();
        return null;
    }

    /// <param name="config">Null if the file was bad.</param>
    public async Task ReloadAsync(ProxyConfig? config)
    {
        Services.Metrics.ReloadOk.Set(config is null ? 0 : 1);
        Services.Metrics.Reloads.WithLabels(config is null ? "failure" : "success").Inc();
        if (config is null)
        {
            Services.Log.ReloadFailed();
            return;
        }

        (string Keys, Func<ProxyConfig, object?> Read)[] fixedAtStart =
        [
            ("server.rpc_host or rpc_port", c => c.Server.Rpc),
            ("server.ws_host or ws_port", c => c.Server.Ws),
            ("server.max_connections", c => c.Server.MaxConnections),
            ("[metrics]", c => c.Metrics),
            ("[tracing]", c => c.Tracing),
        ];
        foreach (var (keys, _) in fixedAtStart.Where(setting => !Equals(setting.Read(config), setting.Read(_first))))
        {
            Services.Log.NeedsRestart(keys);
        }

        await State.ApplyAsync(config with { Tracing = _first.Tracing });
        Services.Log.Reloaded();
    }

    /// <summary>Fails the health checks, serves on for <c>graceful_shutdown_seconds</c>, then lets the calls in flight finish.</summary>
    public async Task DrainAsync()
    {
        var server = State.Current.Config.Server;
        IsDraining = true;
        Services.Log.Draining(server.GracefulShutdown.TotalSeconds);
        await Services.Clock.SleepAsync(server.GracefulShutdown);
        _jobs.Dispose();
        using var patience = Services.Clock.Timeout(server.Timeout + TimeSpan.FromSeconds(5));
        await Task.WhenAll(_listeners.Select(listener => listener.StopAsync(patience.Token)));
    }

    public async ValueTask DisposeAsync()
    {
        _jobs.Dispose();
        await Task.WhenAll(_listeners.Select(listener => listener.StopAsync(new CancellationToken(canceled: true))));
        _listeners.ForEach(listener => listener.Dispose());
        State.Dispose();
        Services.Dispose();
    }

    private async Task<bool> StartAsync()
    {
        await State.ApplyAsync(_first);
        Services.Metrics.ReloadOk.Set(1);
        if (State.Redis?.Link is { IsUp: false, Config.FallbackToMemory: false })
        {
            Services.Log.RedisRequired();
            return false;
        }

        // As in proxyd, a metrics port that is taken does not stop the proxy.
        if (_first.Metrics is not null)
        {
            await ListenAsync("metrics and /status", _first.Metrics, new StatusApplication(this));
        }

        _ = Sockets;
        return await ListenAsync("WebSocket", _first.Server.Ws, new RpcApplication(this, socketsOnly: true))
            && await ListenAsync("RPC", _first.Server.Rpc, new RpcApplication(this, socketsOnly: false));
    }

    private async Task<bool> ListenAsync<TContext>(
        string what,
        Listener? listener,
        IHttpApplication<TContext> application
    )
        where TContext : notnull
    {
        if (listener is null)
        {
            return true;
        }

        var address = listener.ToString();
        try
        {
            _listeners.Add(
                await KestrelListener.StartAsync(listener, _first.Server.MaxConnections, application, _logging)
            );
            Services.Log.Listening(what, address);
            return true;
        }
        catch (Exception error) when (error is IOException or SocketException)
        {
            Services.Log.CannotListen(what, address, error.GetBaseException().Message);
            return false;
        }
    }
}
