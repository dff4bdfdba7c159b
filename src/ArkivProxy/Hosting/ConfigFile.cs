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
    private static readonly TimeSpan Period = TimeSpan.FromMilliseconds(500);

    private readonly Signal _requested = new();
    private int _isRequested;
    private byte[] _loaded = [];

    /// <summary>Loads a config, and logs all that is wrong with it.</summary>
    public static ProxyConfig? Load(string name, ILogger log, Func<ConfigReport, ProxyConfig?> load)
    {
        var report = new ConfigReport(name, Environment.GetEnvironmentVariable, checkOnly: false);
        var config = load(report);
        foreach (var (isError, text) in report.Findings.Select(finding => (finding.IsError, finding.ToString())))
        {
            log.ConfigFinding(isError ? LogLevel.Error : LogLevel.Warning, text);
        }

        return config;
    }

    public ProxyConfig? Load() =>
        Load(path, log, report =>
            (_loaded = ConfigLoader.ReadFile(path, report) ?? []) is var bytes && !report.HasErrors
                ? ConfigLoader.Load(bytes, report)
                : null
        );

    public void RequestReload()
    {
        _isRequested = 1;
        _requested.Raise();
    }

    public void Watch(ProxyHost host) =>
        host.Services.Run(
            "reload",
            async stop =>
            {
                // A pipe, as in `arkiv-proxy <(envsubst < file)`, can be read only once.
                var isRereadable =
                    path != "/dev/stdin"
                    && !path.StartsWith("/dev/fd/", StringComparison.Ordinal)
                    && !path.StartsWith("/proc/", StringComparison.Ordinal);
                for (var seen = _loaded; isRereadable && !stop.IsCancellationRequested; )
                {
                    var (requested, before) = (_requested.Next, seen);
                    seen = ConfigLoader.ReadFile(path, new(path, _ => null, checkOnly: true)) ?? [];

                    // Half a file may be valid too, so a change counts once it has stood for a period.
                    if (
                        Interlocked.Exchange(ref _isRequested, 0) == 1
                        || (seen.SequenceEqual(before) && !seen.SequenceEqual(_loaded))
                    )
                    {
                        await host.ReloadAsync(Load());
                    }

                    await host.Services.Clock.WaitAsync(requested, Period, stop);
                }
            },
            host.Stopping
        );
}
