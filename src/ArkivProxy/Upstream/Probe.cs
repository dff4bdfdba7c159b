using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Upstream;

/// <summary>Asks a backend's <c>probe_url</c>, on a fresh connection each time and without the backend's credentials.</summary>
internal sealed class Probe : IDisposable
{
    private readonly JobScope _jobs = new();
    private readonly HttpClient _client;
    private readonly string _backend;
    private readonly ProbeConfig _config;
    private readonly ProcessServices _services;
    private int _contrary;

    public Probe(BackendConfig backend, ProcessServices services)
    {
        (_backend, _config, _services) = (backend.Name, backend.Probe!, services);
        var handler = NodeHttp.CreateHandler(backend.Tls);
        handler.AllowAutoRedirect = true;
        _client = new(handler)
        {
            DefaultRequestHeaders = { { "User-Agent", "proxyd-probe" }, { "Connection", "close" } },
        };
        if (Urls.Authorization(_config.Url) is { } own)
        {
            _client.DefaultRequestHeaders.Add("Authorization", own);
        }

        services.Every(_config.Period, "probe", CheckAsync, _jobs.Token);
    }

    public bool Fails { get; private set; }

    public void Dispose()
    {
        _jobs.Dispose();
        _client.Dispose();
    }

    private async Task CheckAsync()
    {
        var start = _services.Clock.Now;
        var passed = await PassesAsync();
        _services.Metrics.Probes.WithLabels(_backend, passed ? "success" : "failure").Inc();
        _services.Metrics.ProbeDuration.WithLabels(_backend).Observe((_services.Clock.Now - start).TotalSeconds);
        _contrary = passed == Fails ? _contrary + 1 : 0;
        if (_contrary >= (Fails ? _config.SuccessThreshold : _config.FailureThreshold))
        {
            (Fails, _contrary) = (!Fails, 0);
        }
    }

    private async Task<bool> PassesAsync()
    {
        try
        {
            using var timeout = _services.Clock.Timeout(_config.Timeout);
            using var response = _config.Url is null
                ? null
                : await _client.GetAsync(_config.Url, HttpCompletionOption.ResponseHeadersRead, timeout.Token);
            return response?.IsSuccessStatusCode ?? false;
        }
        catch (Exception error) when (NetworkErrors.IsNetworkFailure(error))
        {
            return false;
        }
    }
}
