using System.Text;
using Prometheus;

namespace ArkivProxy.Telemetry;

/// <summary>Creates metrics in one prometheus-net registry, and writes them out.</summary>
internal sealed class MetricRegistry : IDisposable
{
    private readonly CollectorRegistry _registry = Metrics.NewCustomRegistry();
    private readonly MetricFactory _factory;
    private readonly List<StripedMetric> _striped = [];
    private readonly List<Action> _refreshes = [];
    private readonly SemaphoreSlim _oneScrape = new(1);

    public MetricRegistry()
    {
        _factory = Metrics.WithCustomRegistry(_registry);
        _factory.ExemplarBehavior = ExemplarBehavior.NoExemplars();
    }

    public void AddProcessMetrics() => DotNetStats.Register(_registry);

    public Counter Counter(string name, string help, params string[] labels) =>
        _factory.CreateCounter(name, help, labels);

    public Gauge Gauge(string name, string help, params string[] labels) => _factory.CreateGauge(name, help, labels);

    public Histogram Histogram(string name, string help, double[]? bounds, params string[] labels) =>
        _factory.CreateHistogram(name, help, labels, bounds is null ? null : new() { Buckets = bounds });

    public StripedCounter StripedCounter(string name, string help, params string[] labels) =>
        Keep(new StripedCounter(Counter(name, help, labels)));

    public SizeHistogram Sizes(string name, string help, double[] bounds, params string[] labels) =>
        Keep(new SizeHistogram(Histogram(name, help, bounds, labels), bounds));

    public LatencySummary Summary(string name, string help, params string[] labels) =>
        Keep(new LatencySummary(name, help, labels));

    /// <summary>A gauge that is read from the proxy's state at each scrape, so series of removed backends go away.</summary>
    public void Reading<T>(
        string name,
        string help,
        string[] labels,
        Func<IEnumerable<T>> subjects,
        Func<T, string[]> labelValues,
        Func<T, double?> read
    )
    {
        var gauge = Gauge(name, help, labels);
        _refreshes.Add(() =>
        {
            foreach (var old in gauge.GetAllLabelValues().ToList())
            {
                gauge.RemoveLabelled(old);
            }

            foreach (var subject in subjects())
            {
                if (read(subject) is { } value)
                {
                    gauge.WithLabels(labelValues(subject)).Set(value);
                }
            }
        });
    }

    public void Reading(string name, string help, Func<double> read)
    {
        var gauge = Gauge(name, help);
        _refreshes.Add(() => gauge.Set(read()));
    }

    public async Task<byte[]> ScrapeAsync(TimeSpan now)
    {
        await _oneScrape.WaitAsync();
        try
        {
            using var page = new MemoryStream();
            using var extra = new StringWriter();
            _refreshes.ForEach(refresh => refresh());
            _striped.ForEach(metric => metric.Export(extra, now));
            await _registry.CollectAndExportAsTextAsync(page);
            page.Write(Encoding.UTF8.GetBytes(extra.ToString()));
            return page.ToArray();
        }
        finally
        {
            _oneScrape.Release();
        }
    }

    public void Dispose() => _oneScrape.Dispose();

    private T Keep<T>(T metric)
        where T : StripedMetric
    {
        _striped.Add(metric);
        return metric;
    }
}
