using System.Net.Sockets;
using ArkivProxy.Composition;
using ArkivProxy.Configuration;
using ArkivProxy.Hosting.Admin;
using ArkivProxy.Hosting.Status;
using ArkivProxy.Hosting.Transport;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using Microsoft.AspNetCore.Hosting.Server;

namespace ArkivProxy.Hosting;

/// <summary>One running proxy: its state and its listeners.</summary>
internal sealed class ProxyHost : IAsyncDisposable
{
    /// <summary>How much longer than a request's own time a shutdown waits for the last answers to be written.</summary>
    private static readonly TimeSpan ShutdownMargin = TimeSpan.FromSeconds(5);

    /// <summary>The settings that a reload cannot change.</summary>
    private static readonly FixedSetting[] FixedSettings =
    [
        new FixedSetting("server.rpc_host or rpc_port", config => config.Server.Rpc),
        new FixedSetting("server.ws_host or ws_port", config => config.Server.Ws),
        new FixedSetting("server.max_connections", config => config.Server.MaxConnections),
        new FixedSetting("admin.host or port", config => config.Admin?.Listener),
        new FixedSetting("server.idle_timeout", config => config.Server.IdleTimeout),
        new FixedSetting("whether server.tls_cert_file is set", config => config.Server.Tls is null),
        new FixedSetting("[metrics]", config => config.Metrics),
        new FixedSetting("[tracing]", config => config.Tracing),
    ];

    private readonly ProxyConfig _startConfig;
    private readonly ILoggerFactory _logging;
    private readonly JobScope _jobs = new();
    private readonly List<KestrelListener> _listeners = [];
    private readonly PortOptions _clientPorts;
    private readonly PortOptions _operatorPorts;

    private ProxyHost(ProxyConfig config, TimeProvider time, ILoggerFactory logging)
    {
        _startConfig = config;
        _logging = logging;
        Services = new ProcessServices(time, logging.CreateLogger("arkiv-proxy"), config.Tracing);
        State = new ProxyState(Services);
        Sockets = new SocketEndpoint(this);

        var server = config.Server;
        var certificate = server.Tls is null ? null : new ServerCertificate(server.Tls);
        var openFileLimit = Posix.OpenFileLimit;
        _clientPorts = new PortOptions(server, ConnectionLimit.ForClients(openFileLimit, Services.Faults), certificate);
        _operatorPorts = new PortOptions(
            server,
            ConnectionLimit.ForOperators(openFileLimit, Services.Faults),
            Certificate: null
        );
    }

    public ProcessServices Services { get; }

    public ProxyState State { get; }

    public SocketEndpoint Sockets { get; }

    /// <summary>It starts to take samples when the metrics port or the admin port first asks for it.</summary>
    public StatusReport Status => field ??= new StatusReport(this);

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
        if (config is null)
        {
            Services.Metrics.ReloadOk.Set(0);
            Services.Metrics.Reloads.WithLabels("failure").Inc();
            Services.Log.ReloadFailed();
            return;
        }

        Services.Metrics.ReloadOk.Set(1);
        Services.Metrics.Reloads.WithLabels("success").Inc();
        foreach (var setting in FixedSettings)
        {
            if (!Equals(setting.Read(config), setting.Read(_startConfig)))
            {
                Services.Log.NeedsRestart(setting.Keys);
            }
        }

        await ApplyAsync(config);
        Services.Log.Reloaded();
    }

    /// <summary>Puts a config in force, but for what takes a restart.</summary>
    public Task ApplyAsync(ProxyConfig config)
    {
        _clientPorts.Connections.Apply(config);
        if (config.Server.Tls is { } tls)
        {
            _clientPorts.Certificate?.Renew(tls);
        }

        return State.ApplyAsync(config with { Tracing = _startConfig.Tracing });
    }

    /// <summary>Fails the health checks, serves on for <c>graceful_shutdown_seconds</c>, then lets the calls in flight finish.</summary>
    public async Task DrainAsync()
    {
        var server = State.Current.Config.Server;
        IsDraining = true;
        Services.Log.Draining(server.GracefulShutdown.TotalSeconds);
        await Services.Clock.SleepAsync(server.GracefulShutdown);

        _jobs.Dispose();
        var longestRequest = State.Current.Chains.Max(chain => chain.MaxRequestTime);
        using var cutOff = Services.Clock.Timeout(longestRequest + ShutdownMargin);
        await StopListenersAsync(cutOff.Token);
    }

    public async ValueTask DisposeAsync()
    {
        _jobs.Dispose();
        await StopListenersAsync(new CancellationToken(canceled: true));
        _listeners.ForEach(listener => listener.Dispose());
        await State.Store.FinishAsync();
        State.Dispose();
        Services.Dispose();
    }

    private Task StopListenersAsync(CancellationToken cutOff) =>
        Task.WhenAll(_listeners.Select(listener => listener.StopAsync(cutOff)));

    private async Task<bool> StartAsync()
    {
        await ApplyAsync(_startConfig);
        Services.Metrics.ReloadOk.Set(1);
        if (State.Redis?.Link is { IsUp: false, Config.FallbackToMemory: false })
        {
            Services.Log.RedisRequired();
            return false;
        }

        if (State.Store.File != _startConfig.StateFile)
        {
            Services.Log.StateFileRequired();
            return false;
        }

        // As in proxyd, a metrics port that is taken does not stop the proxy.
        if (_startConfig.Metrics is not null)
        {
            await ListenAsync("metrics and /status", _startConfig.Metrics, new StatusApplication(this));
        }

        if (
            _startConfig.Admin is { } admin
            && !await ListenAsync("the admin API", admin.Listener, new AdminApplication(this))
        )
        {
            return false;
        }

        var server = _startConfig.Server;
        return await ListenAsync("WebSocket", server.Ws, new RpcApplication(this, socketsOnly: true))
            && await ListenAsync("RPC", server.Rpc, new RpcApplication(this, socketsOnly: false));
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
            var port = application is RpcApplication ? _clientPorts : _operatorPorts;
            _listeners.Add(await KestrelListener.StartAsync(listener, port, application, _logging));
            Services.Log.Listening(what, address);
            return true;
        }
        catch (Exception error) when (error is IOException or SocketException)
        {
            Services.Log.CannotListen(what, address, error.GetBaseException().Message);
            return false;
        }
    }

    /// <param name="Keys">As the warning names them.</param>
    private sealed record FixedSetting(string Keys, Func<ProxyConfig, object?> Read);
}
