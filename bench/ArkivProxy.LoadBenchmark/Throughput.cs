namespace ArkivProxy.LoadBenchmark;

/// <summary>Saturates the proxy and its yardsticks with each workload, and prints the CPU time of a call.</summary>
internal static class Throughput
{
    public static async Task RunAsync(Rig rig, IReadOnlyList<Workload> workloads)
    {
        if (workloads.Count > 0)
        {
            Print(
                "case",
                "server",
                "µs CPU/call",
                "× nginx",
                "× beside",
                "calls/s",
                "p50 ms",
                "p99 ms",
                "bytes/call",
                "peak MB"
            );
        }

        foreach (var workload in workloads)
        {
            await CompareAsync(rig, workload);
        }
    }

    private static async Task CompareAsync(Rig rig, Workload workload)
    {
        await using var fleet = await Rig.StartFleetAsync(workload.Backends, workload.NodeLatency);
        await using var redis = workload.UsesRedis ? await RedisServer.StartAsync() : null;
        string[] config = redis is null ? workload.Config : [.. workload.Config, $"redis.url = '{redis.Url}'"];
        await using var proxy = await rig.StartProxyAsync(fleet, config, workload.Cores);
        await using var otherBuild = await rig.StartOtherBuildAsync(fleet, config, workload.Cores);
        await using var nginx = workload.WithNginx ? await rig.StartNginxAsync(fleet) : null;
        await using var haproxy = workload.WithHaproxy ? await rig.StartHaproxyAsync(fleet) : null;

        var servers = new[] { proxy, otherBuild, nginx, haproxy }.OfType<Server>().ToList();
        var results = await new Contest(rig, fleet, workload).RunAsync(servers);
        foreach (var (server, rounds) in results)
        {
            Print(
                workload.Name,
                server.Name,
                $"{Median(round => round.MicrosPerCall):0.0}",
                RatioTo(nginx),
                RatioTo(otherBuild),
                $"{Median(round => round.CallsPerSecond):0}",
                $"{Median(round => round.Load.P50.TotalMilliseconds):0.0}",
                $"{Median(round => round.Load.P99.TotalMilliseconds):0.0}",
                $"{Median(round => round.BytesPerCall):0}",
                $"{server.Process.PeakMegabytes:0}"
            );

            double Median(Func<Round, double> figure) => Round.Median(rounds.Select(figure));

            string RatioTo(Server? other) => other is null ? "-" : $"{Round.CpuRatio(rounds, results[other]):0.00}";
        }
    }

    private static void Print(string name, string server, params string[] figures) =>
        Console.WriteLine($"{name, -12} {server, -12}{string.Concat(figures.Select(figure => figure.PadLeft(12)))}");
}
