using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Upstream;

/// <summary>One node, shared by the groups that name it. It lives through reloads for as long as its name and <c>rpc_url</c> do.</summary>
internal sealed class Backend : IDisposable
{
    private readonly ProcessServices _services;
    private Probe? _probe;
    private volatile NodeTraits _traits = new();

    public Backend(BackendConfig config, ProcessServices services)
    {
        _services = services;
        Label = Label.Of(config.Name);
        Socket = new(this, services);
        Configure(config);
    }

    public BackendConfig Config { get; private set; } = null!;

    public KeyValuePair<string, string>[] Headers { get; private set; } = [];

    public string Name => Config.Name;

    public string Id { get; } = Guid.NewGuid().ToString();

    public Label Label { get; }

    public Traffic Traffic { get; } = new();

    public NodeSocket Socket { get; }

    public NodeTraits Traits => _traits;

    public bool ProbeFails => _probe?.Fails ?? false;

    public void Configure(BackendConfig config)
    {
        if (Config?.Probe != config.Probe || Config?.Tls != config.Tls)
        {
            _probe?.Dispose();
            _probe = config.Probe is null ? null : new(config, _services);
        }

        var socketMoves = Config?.WsUrl != config.WsUrl;

        // Connections are pooled by the identity of their TLS settings.
        Config = Config is { } old && old.Tls == config.Tls ? config with { Tls = old.Tls } : config;
        Headers = [.. config.Headers];
        if (socketMoves)
        {
            Socket.Close();
        }
    }

    /// <summary>The connection broke. The node may come back as another version, so what was learned of it is dropped.</summary>
    public void Disconnected() => _traits = new();

    public void Dispose()
    {
        _probe?.Dispose();
        Socket.Close();
    }
}
