using System.Globalization;

namespace ArkivProxy.LoadBenchmark;

/// <summary>Load from wrk, in which each connection keeps one request in flight.</summary>
internal static class HttpLoad
{
    /// <param name="bodiesFile">A request body on each line.</param>
    public static async Task<LoadReport> RunAsync(string url, Workload workload, string bodiesFile, int seconds)
    {
        var script = Path.Combine(AppContext.BaseDirectory, "requests.lua");
        string[] wrk = ["wrk", "-t1", $"-c{workload.Connections}", $"-d{seconds}s", "--timeout", "30s", "-s", script];
        var (exitCode, output) = await Child.RunAsync([.. wrk, url, "--", bodiesFile, .. workload.Headers]);
        if (exitCode != 0)
        {
            throw new InvalidOperationException($"wrk failed: {output}");
        }

        var words = output.Split("report ")[^1].Split(' ');
        var figures = Array.ConvertAll(words, word => (long)double.Parse(word, CultureInfo.InvariantCulture));
        return new LoadReport(
            Requests: figures[0],
            Duration: TimeSpan.FromMicroseconds(figures[1]),
            Failed: figures[2],
            Bytes: figures[3],
            P50: TimeSpan.FromMicroseconds(figures[4]),
            P99: TimeSpan.FromMicroseconds(figures[5])
        );
    }
}
