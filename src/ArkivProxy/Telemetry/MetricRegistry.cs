using Prometheus;

namespace ArkivProxy.Telemetry;

/// <summary>
/// Creates metrics in the process's one prometheus-net registry. <see cref="ForChain"/> gives a part of it whose series
/// carry the chain's label, and go away when that part is disposed of.
/// </summary>
internal sealed class MetricRegistry : IDisposable
{
    public const string ChainLabel = "chain";

    private readonly IMetricFactory _factory;
    private readonly string? _chain;

    /// <summary>Guards the lists of all parts, and lets one scrape at a time read the striped metrics.</summary>
    private readonly Lock _lock;

    /// <summary>The same list in every part, the process's first.</summary>
    private readonly List<MetricRegistry> _parts;

    /// <summary>How to remove the series of each metric of the chains that are gone. It is the same in every part.</summary>
    private readonly Dictionary<(string? Chain, string Metric), Action> _abandoned;

    private readonly Dictionary<string, Action> _removals = [];
    private readonly List<Action> _zeros = [];
    private readonly List<Action> _refreshes = [];
    private readonly List<LatencySummary> _summaries = [];

    public MetricRegistry()
    {
        Process = this;
        Collectors = Metrics.NewCustomRegistry();
        Collectors.AddBeforeCollectCallback(Refresh);
        var factory = Metrics.WithCustomRegistry(Collectors);
        factory.ExemplarBehavior = ExemplarBehavior.NoExemplars();
        _factory = factory;
        _lock = new Lock();
        _parts = [this];
        _abandoned = [];
    }

    private MetricRegistry(MetricRegistry process, string? chain)
    {
        Process = process;
        Collectors = process.Collectors;
        _chain = chain;
        _factory = chain is null
            ? process._factory
            : process._factory.WithLabels(new Dictionary<string, string> { [ChainLabel] = chain });
        _lock = process._lock;
        _parts = process._parts;
        _abandoned = process._abandoned;
    }

    /// <summary>The part for series that concern no one chain.</summary>
    public MetricRegistry Process { get; }

    /// <summary>Everything but the summaries, which <see cref="WriteSummaries"/> gives.</summary>
    public CollectorRegistry Collectors { get; }

    /// <summary>prometheus-net brings back a removed series without labels at the next scrape, unless it starts hidden.</summary>
    private bool StartsHidden => Process != this;

    /// <param name="chain">Null for the chain of a file without <c>[chains]</c>, whose series get no label.</param>
    public MetricRegistry ForChain(string? chain)
    {
        var part = new MetricRegistry(Process, chain);
        lock (_lock)
        {
            _parts.Add(part);
        }

        return part;
    }

    /// <summary>Shows the counters and histograms that have no labels of their own: Prometheus sees a first increase only after a 0.</summary>
    public void PublishZeros() => _zeros.ForEach(publish => publish());

    public void AddProcessMetrics() => DotNetStats.Register(Collectors);

    public Counter Counter(string name, string help, params string[] labels)
    {
        var options = new CounterConfiguration { SuppressInitialValue = StartsHidden };
        var counter = _factory.CreateCounter(name, help, labels, options);
        Track(counter);
        if (labels.Length == 0)
        {
            _zeros.Add(counter.Publish);
        }

        return counter;
    }

    public Gauge Gauge(string name, string help, params string[] labels)
    {
        var options = new GaugeConfiguration { SuppressInitialValue = StartsHidden };
        var gauge = _factory.CreateGauge(name, help, labels, options);
        Track(gauge);
        return gauge;
    }

    /// <param name="bounds">Null for Prometheus's usual buckets.</param>
    public Histogram Histogram(string name, string help, double[]? bounds, params string[] labels)
    {
        var options = new HistogramConfiguration { Buckets = bounds, SuppressInitialValue = StartsHidden };
        var histogram = _factory.CreateHistogram(name, help, labels, options);
        Track(histogram);
        if (labels.Length == 0)
        {
            _zeros.Add(histogram.Publish);
        }

        return histogram;
    }

    public StripedCounter StripedCounter(string name, string help, params string[] labels)
    {
        var counter = new StripedCounter(Counter(name, help, labels));
        BeforeScrape(counter.Export);
        return counter;
    }

    public SizeHistogram Sizes(string name, string help, double[] bounds, params string[] labels)
    {
        var histogram = new SizeHistogram(Histogram(name, help, bounds, labels), bounds);
        BeforeScrape(histogram.Export);
        return histogram;
    }

    public LatencySummary Summary(string name, string help, params string[] labels)
    {
        var summary = new LatencySummary(name, help, _chain, labels);
        lock (_lock)
        {
            _summaries.Add(summary);
        }

        return summary;
    }

    /// <summary>A gauge that is read from the proxy's state at each scrape, so series of removed backends go away.</summary>
    /// <param name="read">Null where a subject has no series.</param>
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
        Dictionary<string, string[]> shown = [];
        BeforeScrape(() =>
        {
            Dictionary<string, string[]> current = [];
            foreach (var subject in subjects())
            {
                if (read(subject) is { } value)
                {
                    var values = labelValues(subject);
                    gauge.WithLabels(values).Set(value);
                    current[string.Join('\0', values)] = values;
                }
            }

            // Only what is gone is removed, as another scrape may be writing the series out.
            foreach (var gone in shown.Keys.Except(current.Keys))
            {
                gauge.RemoveLabelled(shown[gone]);
            }

            shown = current;
        });
    }

    public void Reading(string name, string help, Func<double> read)
    {
        var gauge = Gauge(name, help);
        BeforeScrape(() => gauge.Set(read()));
    }

    /// <summary>The summaries of all parts, in Prometheus's text format.</summary>
    public string WriteSummaries(TimeSpan now)
    {
        using var page = new StringWriter();
        lock (_lock)
        {
            foreach (var family in _parts.SelectMany(part => part._summaries).GroupBy(summary => summary.Header))
            {
                page.Write(family.Key);
                foreach (var summary in family)
                {
                    summary.WriteSeries(page, now);
                }
            }
        }

        return page.ToString();
    }

    public void Dispose()
    {
        lock (_lock)
        {
            if (!_parts.Remove(this))
            {
                return;
            }

            foreach (var (metric, removeSeries) in _removals)
            {
                removeSeries();
                _abandoned[(_chain, metric)] = removeSeries;
            }
        }
    }

    private static void RemoveSeries<TChild>(Collector<TChild> metric)
        where TChild : ChildBase
    {
        foreach (var labelValues in metric.GetAllLabelValues().ToList())
        {
            metric.RemoveLabelled(labelValues);
        }

        if (metric.LabelNames.Length == 0)
        {
            metric.RemoveLabelled();
        }
    }

    private void Track<TChild>(Collector<TChild> metric)
        where TChild : ChildBase
    {
        lock (_lock)
        {
            _removals[metric.Name] = () => RemoveSeries(metric);

            // A chain that comes back under its old name takes its metrics over.
            _abandoned.Remove((_chain, metric.Name));
        }
    }

    private void BeforeScrape(Action refresh)
    {
        lock (_lock)
        {
            _refreshes.Add(refresh);
        }
    }

    private void Refresh()
    {
        lock (_lock)
        {
            // The last calls of a removed chain may have counted something since.
            foreach (var removeSeries in _abandoned.Values)
            {
                removeSeries();
            }

            foreach (var refresh in _parts.SelectMany(part => part._refreshes))
            {
                refresh();
            }
        }
    }
}
