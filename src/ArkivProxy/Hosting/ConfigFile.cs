using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Hosting;

/// <summary>
/// The config file of a running proxy. It is compared by content, twice a second, which also sees what file watchers
/// miss: a Kubernetes ConfigMap swaps a link to the file's folder.
/// </summary>
internal sealed class ConfigFile(string path, ILogger log)
{
    private static readonly TimeSpan CheckPeriod = TimeSpan.FromMilliseconds(500);

    private readonly Signal _reloadRequested = new();
    private bool _isReloadRequested;
    private byte[] _loadedContent = [];

    /// <summary>A pipe, as in <c>arkiv-proxy &lt;(envsubst &lt; file)</c>, can be read only once.</summary>
    private bool IsPipe =>
        path == "/dev/stdin"
        || path.StartsWith("/dev/fd/", StringComparison.Ordinal)
        || path.StartsWith("/proc/", StringComparison.Ordinal);

    /// <summary>Loads a config, and logs all that is wrong with it.</summary>
    public static ProxyConfig? Load(string name, ILogger log, Func<ConfigReport, ProxyConfig?> load)
    {
        var report = new ConfigReport(name, Environment.GetEnvironmentVariable, checkOnly: false);
        var config = load(report);
        foreach (var finding in report.Findings)
        {
            var level = finding.IsError ? LogLevel.Error : LogLevel.Warning;
            var text = finding.ToString();
            log.ConfigFinding(level, text);
        }

        return config;
    }

    public ProxyConfig? Load() => Load(path, log, ReadAndParse);

    public void RequestReload()
    {
        Volatile.Write(ref _isReloadRequested, true);
        _reloadRequested.Raise();
    }

    /// <summary>Reloads the host whenever the file changes or a reload is requested, until the host stops.</summary>
    public void Watch(ProxyHost host)
    {
        if (!IsPipe)
        {
            host.Services.Run("reload", stop => WatchAsync(host, stop), host.Stopping);
        }
    }

    private ProxyConfig? ReadAndParse(ConfigReport report)
    {
        _loadedContent = ConfigLoader.ReadFile(path, report) ?? [];
        return report.HasErrors ? null : ConfigLoader.Load(_loadedContent, report);
    }

    private async Task WatchAsync(ProxyHost host, CancellationToken stop)
    {
        var previousContent = _loadedContent;
        while (!stop.IsCancellationRequested)
        {
            var nextRequest = _reloadRequested.Next;
            var content = ReadQuietly();

            // Half a file may be valid too, so a change counts once it has stood for a period.
            var hasChanged = content.SequenceEqual(previousContent) && !content.SequenceEqual(_loadedContent);
            var wasRequested = Interlocked.Exchange(ref _isReloadRequested, false);
            if (wasRequested || hasChanged)
            {
                await host.ReloadAsync(Load());
            }

            previousContent = content;
            await host.Services.Clock.WaitAsync(nextRequest, CheckPeriod, stop);
        }
    }

    /// <summary>Empty if the file cannot be read. The reload that follows says why.</summary>
    private byte[] ReadQuietly()
    {
        var ignoredFindings = new ConfigReport(path, _ => null, checkOnly: true);
        return ConfigLoader.ReadFile(path, ignoredFindings) ?? [];
    }
}
