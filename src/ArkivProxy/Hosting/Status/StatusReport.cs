using System.Collections.Immutable;
using System.Text.Json;
using ArkivProxy.Composition;

namespace ArkivProxy.Hosting.Status;

/// <summary>The data of the status page. It keeps samples of the last five minutes for the page's rates and charts.</summary>
internal sealed class StatusReport
{
    public static readonly TimeSpan SamplePeriod = TimeSpan.FromSeconds(2);

    private const int MaxSamples = 150;

    private readonly ProxyHost _host;
    private volatile Dictionary<ChainState, ImmutableList<ChainSample>> _samples = [];

    public StatusReport(ProxyHost host)
    {
        _host = host;
        host.Services.Every(SamplePeriod, "status", TakeSamples, host.Stopping);
    }

    public ProxyStatus Describe()
    {
        var services = _host.Services;
        var chains = _host.State.Current.Chains.Select(chain => new ChainReport(chain, SamplesOf(chain))).ToList();
        var events = chains.SelectMany(report => report.Chain.State.Services.Events.NewestFirst);
        return new ProxyStatus
        {
            Version = CommandLine.Version,
            UptimeSeconds = (long)services.Clock.Now.TotalSeconds,
            Draining = _host.IsDraining,
            Redis = _host.State.Redis?.Link.IsUp,
            SampleSeconds = SamplePeriod.TotalSeconds,
            Traffic = TrafficReport.Of(chains),
            Chains = chains[0].Chain.Name is null ? null : chains.Select(Describe),
            Groups = chains.SelectMany(chain => chain.Groups),
            HeaviestKeys = _host.State.Store.Usage.Heaviest.Select(key => new KeyStatus(
                key.Alias,
                key.Units.Day,
                key.Units.Month
            )),
            Faults = services.Faults.Current,
            Events = events.OrderByDescending(entry => entry.At),
        };
    }

    public byte[] Write() => JsonSerializer.SerializeToUtf8Bytes(Describe(), StatusJson.Default.ProxyStatus);

    private static ChainStatus Describe(ChainReport report)
    {
        var chain = report.Chain;
        return new ChainStatus(chain.Name!, HealthChecks.StatusOf(chain.Router.HeadGroups), TrafficReport.Of([report]));
    }

    private ImmutableList<ChainSample> SamplesOf(ChainSnapshot chain) => _samples.GetValueOrDefault(chain.State, []);

    /// <summary>The map is replaced whole, so readers need no lock and a removed chain is forgotten.</summary>
    private void TakeSamples() =>
        _samples = _host.State.Current.Chains.ToDictionary(chain => chain.State, WithNewSample);

    private ImmutableList<ChainSample> WithNewSample(ChainSnapshot chain)
    {
        var samples = SamplesOf(chain).Add(new ChainSample(chain));
        return samples.Count > MaxSamples ? samples.RemoveAt(0) : samples;
    }
}
