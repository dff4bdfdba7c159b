using System.Collections.Immutable;
using System.Text.Json;

namespace ArkivProxy.Hosting.Status;

/// <summary>The data of the status page. It keeps samples of the last five minutes for the page's rates and charts.</summary>
internal sealed class StatusReport
{
    public static readonly TimeSpan SamplePeriod = TimeSpan.FromSeconds(2);

    private const int MaxSamples = 150;

    private readonly ProxyHost _host;
    private volatile ImmutableList<ChainSample> _samples = [];

    public StatusReport(ProxyHost host)
    {
        _host = host;
        host.Services.Every(SamplePeriod, "status", TakeSamples, host.Stopping);
    }

    public ProxyStatus Describe()
    {
        var services = _host.Services;
        var chain = new ChainReport(_host.State.Current.Chain, _samples);
        return new ProxyStatus
        {
            Version = CommandLine.Version,
            UptimeSeconds = (long)services.Clock.Now.TotalSeconds,
            Draining = _host.IsDraining,
            Redis = _host.State.Redis?.Link.IsUp,
            SampleSeconds = SamplePeriod.TotalSeconds,
            Traffic = TrafficReport.Of([chain], _host.Sockets.Open, _host.State.Subscriptions.Total),
            Groups = chain.Groups,
            Faults = services.Faults.Current,
            Events = services.Events.NewestFirst,
        };
    }

    public byte[] Write() => JsonSerializer.SerializeToUtf8Bytes(Describe(), StatusJson.Default.ProxyStatus);

    private void TakeSamples()
    {
        var samples = _samples.Add(new ChainSample(_host.State.Current.Chain));
        _samples = samples.Count > MaxSamples ? samples.RemoveAt(0) : samples;
    }
}
