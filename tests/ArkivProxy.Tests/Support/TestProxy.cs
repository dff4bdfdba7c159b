using System.Collections.Concurrent;
using System.Text;
using ArkivProxy.Configuration;
using ArkivProxy.Hosting;

namespace ArkivProxy.Tests.Support;

/// <summary>The real proxy on real sockets, in this process so that its clock can be moved.</summary>
internal sealed class TestProxy(ProxySetup setup) : ProxyClient(setup), IAsyncDisposable, IDisposable
{
    private readonly LogRecorder _log = new();
    private ProxyHost? _host;

    public SkippingTime Time { get; } = new();

    public ConcurrentQueue<string> Log => _log.Lines;

    /// <summary>The environment in which the config's <c>$VAR</c> values are looked up.</summary>
    public Dictionary<string, string> Variables { get; } = [];

    public async Task<bool> TryStartAsync(string toml)
    {
        _host = await ProxyHost.StartAsync(Load(toml), Time, _log);
        return _host is not null;
    }

    public Task ReloadAsync(string toml) => _host!.ReloadAsync(Load(toml));

    public Task DrainAsync() => _host!.DrainAsync();

    /// <summary>Waits until a line of the log has these words.</summary>
    public Task LogsAsync(string words) =>
        Wait.UntilAsync(
            () => Log.Any(line => line.Contains(words, StringComparison.Ordinal)),
            $"the log has '{words}'"
        );

    /// <summary>Stops the proxy, and fails the test if it ever logged an exception that it did not expect.</summary>
    public async ValueTask DisposeAsync()
    {
        var host = Interlocked.Exchange(ref _host, null);
        if (host is not null)
        {
            await host.DisposeAsync();
        }

        var failures = Log.Where(line => line.StartsWith(UnexpectedFailure, StringComparison.Ordinal)).ToList();
        Assert.True(failures.Count == 0, string.Join('\n', failures));
    }

    void IDisposable.Dispose() => _log.Dispose();

    /// <summary>A misspelt key is only a warning to the proxy, but would let a test pass without testing anything.</summary>
    private static bool IsMistake(Finding finding) =>
        finding.IsError || finding.Message.Contains("unknown key", StringComparison.Ordinal);

    private ProxyConfig Load(string toml)
    {
        var report = new ConfigReport("test.toml", Variables.GetValueOrDefault, checkOnly: false);
        var config = ConfigLoader.Load(Encoding.UTF8.GetBytes(toml), report);
        var mistakes = report.Findings.Where(IsMistake).ToList();
        Assert.True(mistakes.Count == 0, string.Join('\n', mistakes));
        return config!;
    }
}
