using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;
using Yarp.ReverseProxy.Model;

namespace ArkivProxy.Upstream;

/// <summary>
/// One node, shared by the groups that name it. It lives through reloads for as long as its name and <c>rpc_url</c> do.
/// </summary>
internal sealed class Backend : IDisposable
{
    private readonly Clock _clock;
    private volatile NodeTraits _traits = new();
    private volatile bool _isFrozen;
    private volatile bool _isDrained;

    public Backend(BackendConfig config, ProcessServices services)
    {
        _clock = services.Clock;
        Config = config;
        Label = Label.Of(config.Name);
        InFlight = new RequestsInFlight(services.Clock);
        Pacer = new CallPacer(services.Clock);
        FailingMethods = new FailingMethods(services.Clock);
        CallFault = new CallFault(config.Name, services);
        Socket = new NodeSocket(this, services);
        Configure(config);
    }

    public BackendConfig Config { get; private set; }

    /// <summary>The config's headers, in a form that each request can walk without allocating.</summary>
    public KeyValuePair<string, string>[] Headers { get; private set; } = [];

    public string Name => Config.Name;

    /// <summary>Differs from that of an earlier backend of the same name.</summary>
    public string Id { get; } = Guid.NewGuid().ToString();

    public Label Label { get; }

    public Traffic Traffic { get; } = new();

    public RequestsInFlight InFlight { get; }

    public CallPacer Pacer { get; }

    public FailingMethods FailingMethods { get; }

    public CallFault CallFault { get; }

    public NodeSocket Socket { get; }

    public NodeTraits Traits => _traits;

    /// <summary>Where YARP keeps the result of <c>probe_url</c>; null without one.</summary>
    public DestinationState? ProbeDestination { get; set; }

    public bool ProbeFails => ProbeDestination?.Health.Active == DestinationHealth.Unhealthy;

    /// <summary>Its last connection went to a loopback or private address.</summary>
    public bool IsNearby { get; set; }

    /// <summary>On a local network, compressing costs a node far more than the bytes would.</summary>
    public bool IsAskedForGzip => Config.RequestGzip ?? !IsNearby;

    /// <summary>It has stopped answering polls while others answer theirs, so it is only a last resort.</summary>
    public bool IsFrozen => _isFrozen;

    /// <summary>It has asked to be left alone for a while.</summary>
    public bool IsThrottled => Pacer.IsThrottled;

    /// <summary>An operator has taken it out of service. It is still polled.</summary>
    public bool IsDrained
    {
        get => _isDrained;
        set => _isDrained = value;
    }

    public void Configure(BackendConfig config)
    {
        var old = Config;

        // Connections are pooled by the identity of their TLS settings, so equal settings keep their object.
        Config = old.Tls == config.Tls ? config with { Tls = old.Tls } : config;
        Headers = [.. config.Headers];
        Pacer.SetBudget(config.MaxCallsPerSecond);

        // Uri's own equality leaves the password out.
        if (old.WsUrl?.OriginalString != config.WsUrl?.OriginalString)
        {
            Socket.Close();
        }
    }

    /// <summary>Also interrupts its calls in flight that are safe to repeat, which then go to other nodes.</summary>
    public void Freeze()
    {
        if (!Interlocked.Exchange(ref _isFrozen, true))
        {
            InFlight.InterruptRepeatable();
        }
    }

    public void Thaw() => _isFrozen = false;

    /// <summary>Ends once none of this replica's calls is at the node. Polls do not count.</summary>
    public async Task WaitUntilIdleAsync(CancellationToken stop = default)
    {
        var checkPeriod = TimeSpan.FromMilliseconds(10);

        // A call counts itself in and then reads IsDrained; this reads the count after that was written.
        Interlocked.MemoryBarrier();
        while (InFlight.Calls > 0 && !stop.IsCancellationRequested)
        {
            await _clock.SleepAsync(checkPeriod, stop);
        }
    }

    /// <summary>The connection broke. The node may come back as another version, so its traits are forgotten.</summary>
    public void Disconnected() => _traits = new NodeTraits();

    public void Dispose()
    {
        CallFault.Clear();
        Socket.Dispose();
    }
}
