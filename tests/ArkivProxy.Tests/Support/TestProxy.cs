using System.Collections.Concurrent;
using System.Globalization;
using System.Text;
using ArkivProxy.Configuration;
using ArkivProxy.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;

namespace ArkivProxy.Tests.Support;

/// <summary>The real proxy on real sockets, in this process so that its clock can be moved.</summary>
internal sealed class TestProxy(ProxySetup setup) : RpcClient(setup.Url), ILoggerFactory, ILogger, IAsyncDisposable
{
    private ProxyHost? _host;

    public ProxySetup Setup => setup;

    public RpcClient Admin { get; } = new(setup.AdminUrl);

    public SkippingTime Time { get; } = new();

    public ConcurrentQueue<string> Log { get; } = new();

    public Dictionary<string, string> Variables { get; } = [];

    public async Task<bool> TryStartAsync(string toml) =>
        (_host = await ProxyHost.StartAsync(Load(toml), Time, this)) is not null;

    public Task ReloadAsync(string toml) => _host!.ReloadAsync(Load(toml));

    public Task DrainAsync() => _host!.DrainAsync();

    public Task ReadyAsync() => Wait.UntilAsync(async () => (await GetAsync("/readyz")).Status == 200);

    public async Task<JsonNode> GroupAsync(int index = 0) =>
        (await Admin.GetAsync("/status.json")).Json["groups"]![index]!;

    public async Task<JsonNode> BackendAsync(string name) =>
        (await GroupAsync())["backends"]!.AsArray().Single(backend => (string?)backend!["name"] == name)!;

    /// <summary>Waits until exactly these backends, named by one letter each, are in the pool.</summary>
    public Task PoolIsAsync(string names) =>
        Wait.ForAsync(async () =>
            Assert.Equal(
                names,
                string.Concat(
                    (await GroupAsync())["backends"]!
                        .AsArray()
                        .Where(backend => (bool)backend!["serving"]!)
                        .Select(backend => (string?)backend!["name"])
                )
            )
        );

    public Task SeesAsync(params IEnumerable<Node> nodes) =>
        Task.WhenAll(
            nodes.Select(node =>
                Wait.UntilAsync(async () => (long?)(await BackendAsync(node.Name))["block"] == node.Head.Number)
            )
        );

    public Task GivesReasonAsync(string backend, string words) =>
        Wait.ForAsync(async () => Assert.Contains(words, (string?)(await BackendAsync(backend))["reason"]));

    /// <summary>The sum of a metric's series whose labels contain all of these texts.</summary>
    public async Task<double> MetricAsync(string name, params string[] labels) =>
        (await Admin.GetAsync("/metrics"))
            .Text.Split('\n')
            .Where(line => line.Split('{', ' ')[0] == name && labels.All(line.Contains))
            .Sum(line => double.Parse(line.Split(' ')[^1], CultureInfo.InvariantCulture));

    public async ValueTask DisposeAsync()
    {
        await (Interlocked.Exchange(ref _host, null)?.DisposeAsync() ?? default);
        Assert.DoesNotContain(Log, line => line.StartsWith("unexpected failure", StringComparison.Ordinal));
    }

    ILogger ILoggerFactory.CreateLogger(string categoryName) =>
        categoryName == "arkiv-proxy" ? this : NullLogger.Instance;

    void ILoggerFactory.AddProvider(ILoggerProvider provider) => throw new NotSupportedException();

    void IDisposable.Dispose() => Log.Clear();

    IDisposable? ILogger.BeginScope<TState>(TState state) => null;

    bool ILogger.IsEnabled(LogLevel logLevel) => true;

    void ILogger.Log<TState>(
        LogLevel logLevel,
        EventId eventId,
        TState state,
        Exception? exception,
        Func<TState, Exception?, string> formatter
    ) => Log.Enqueue($"{formatter(state, exception)} {exception}");

    private ProxyConfig Load(string toml)
    {
        var report = new ConfigReport("test.toml", Variables.GetValueOrDefault, checkOnly: false);
        var config = ConfigLoader.Load(Encoding.UTF8.GetBytes(toml), report);
        Assert.DoesNotContain(report.Findings, finding =>
            finding.IsError || finding.Message.Contains("unknown key", StringComparison.Ordinal)
        );
        return config!;
    }
}

/// <summary>Real timers under a clock that a test can move forward. Its calendar stands still, so no test crosses a limit's window by accident.</summary>
internal sealed class SkippingTime : TimeProvider
{
    private static readonly DateTimeOffset Start = new(DateTime.UtcNow.Date, TimeSpan.Zero);

    private TimeSpan _skipped;

    public void Skip(TimeSpan span) => _skipped += span;

    public override DateTimeOffset GetUtcNow() => Start + _skipped;

    public override long GetTimestamp() => base.GetTimestamp() + (long)(_skipped.TotalSeconds * TimestampFrequency);
}
