using ArkivProxy.Configuration;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Hosting;

/// <summary>
/// The config file of a running proxy, and the TLS files that it names. They are compared by content, twice a second,
/// which also sees what file watchers miss: a Kubernetes ConfigMap or Secret swaps a link to the file's folder.
/// </summary>
internal sealed class ConfigFile(string path, ILogger log)
{
    private static readonly TimeSpan CheckPeriod = TimeSpan.FromMilliseconds(500);

    private readonly Signal _reloadRequested = new();
    private bool _isReloadRequested;

    /// <summary>The file as it was last read, and as it was when it last loaded without errors.</summary>
    private byte[] _lastContent = [];
    private byte[] _goodContent = [];

    /// <summary>The TLS files as they were last read, by path.</summary>
    private Dictionary<string, string?> _tlsFiles = [];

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
    public void Watch(ProxyHost host) => host.Services.Run("reload", stop => WatchAsync(host, stop), host.Stopping);

    private static bool AreEqual(Dictionary<string, string?> one, Dictionary<string, string?> other) =>
        one.Count == other.Count && one.All(other.Contains);

    private ProxyConfig? ReadAndParse(ConfigReport report)
    {
        var wasReadFromPipe = IsPipe && _lastContent.Length > 0;
        if (!wasReadFromPipe)
        {
            _lastContent = ConfigLoader.ReadFile(path, report) ?? [];
        }

        var config = report.HasErrors ? null : ConfigLoader.Load(_lastContent, report);
        if (config is not null)
        {
            _goodContent = _lastContent;
            _tlsFiles = [];
        }

        // After an error the files of both configs are watched: one is in force, and the other may lack only a file.
        foreach (var (file, text) in report.TlsFiles)
        {
            _tlsFiles[file] = text;
        }

        return config;
    }

    private async Task WatchAsync(ProxyHost host, CancellationToken stop)
    {
        var previousContent = _lastContent;
        var previousTlsFiles = _tlsFiles;
        while (!stop.IsCancellationRequested)
        {
            var nextRequest = _reloadRequested.Next;
            var content = IsPipe ? _lastContent : ReadQuietly();
            var tlsFiles = _tlsFiles.Keys.ToDictionary(file => file, PemFiles.ReadText);

            // Half a file may be valid too, so a change counts once it has stood for a period.
            var isSteady = content.SequenceEqual(previousContent) && AreEqual(tlsFiles, previousTlsFiles);
            var hasNewTlsFiles = !AreEqual(tlsFiles, _tlsFiles);
            var hasChanged = hasNewTlsFiles || !content.SequenceEqual(_lastContent);
            var wasRequested = Interlocked.Exchange(ref _isReloadRequested, false);
            if (wasRequested || (hasChanged && isSteady))
            {
                _tlsFiles = new Dictionary<string, string?>(tlsFiles);
                await ReloadAsync(host, hasNewTlsFiles);
            }

            previousContent = content;
            previousTlsFiles = tlsFiles;
            await host.Services.Clock.WaitAsync(nextRequest, CheckPeriod, stop);
        }
    }

    private async Task ReloadAsync(ProxyHost host, bool hasNewTlsFiles)
    {
        var config = Load();
        await host.ReloadAsync(config);
        if (config is not null || !hasNewTlsFiles)
        {
            return;
        }

        // A mistake in the config file must not let a certificate run out.
        var report = new ConfigReport(path, Environment.GetEnvironmentVariable, checkOnly: false);
        if (ConfigLoader.Load(_goodContent, report) is { } renewed)
        {
            await host.ApplyAsync(renewed);
        }
    }

    /// <summary>Empty if the file cannot be read. The reload that follows says why.</summary>
    private byte[] ReadQuietly()
    {
        var ignoredFindings = new ConfigReport(path, _ => null, checkOnly: true);
        return ConfigLoader.ReadFile(path, ignoredFindings) ?? [];
    }
}
