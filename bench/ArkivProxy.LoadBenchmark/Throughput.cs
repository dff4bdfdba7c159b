using System.Globalization;

namespace ArkivProxy.LoadBenchmark;

/// <param name="Bodies">The requests to cycle through, given the chain's tip.</param>
internal sealed record Workload(string Name, Func<Block, IEnumerable<string>> Bodies, params string[] Config)
{
    public int CallsEach { get; init; } = 1;

    public int Connections { get; init; } = 64;

    public int Backends { get; init; } = 3;

    public string Cores { get; init; } = "0";

    public bool UsesRedis { get; init; }

    public bool WithNginx { get; init; } = true;

    /// <summary>The nodes have descriptors for only two servers' pools of a large crowd.</summary>
    public bool WithHaproxy => WithNginx && Connections < 500;
}

/// <summary>Saturates a server with wrk, and divides its CPU time by the calls.</summary>
internal sealed class Throughput(Rig rig, Scratch scratch, int seconds)
{
    public const string Heading =
        "case          server        µs CPU/call  × nginx   calls/s   p50 ms   p99 ms   peak MB";

    private const int Rounds = 3;

    public async Task RunAsync(Workload workload)
    {
        await using var fleet = await Rig.StartFleetAsync(workload.Backends);
        await using var redis = workload.UsesRedis ? await RedisServer.StartAsync() : null;
        await using var proxy = await rig.StartProxyAsync(
            fleet,
            [.. workload.Config, redis is null ? "redis.url" : $"redis.url = '{redis.Url}'"],
            workload.Cores
        );
        await using var nginx = workload.WithNginx ? await rig.StartNginxAsync(fleet) : null;
        await using var haproxy = workload.WithHaproxy ? await rig.StartHaproxyAsync(fleet) : null;
        var bodies = workload.Bodies(fleet.Tip).ToList();
        var file = scratch.Write("bodies", string.Join('\n', bodies));

        var rounds = new[] { proxy, nginx, haproxy }
            .OfType<Server>()
            .ToDictionary(server => server, _ => new List<Round>());
        await MeasureAsync(proxy, workload, file, bodies[0]);
        for (var round = 0; round < Rounds; round++)
        {
            foreach (var (server, results) in rounds)
            {
                fleet.Mine();
                results.Add(await MeasureAsync(server, workload, file, bodies[0]));
            }
        }

        foreach (var (server, results) in rounds)
        {
            var ratio = nginx is null
                ? "-"
                : $"{Median(results.Zip(rounds[nginx], (own, yardstick) => own.Micros / yardstick.Micros)):0.00}";
            Console.WriteLine(
                $"{workload.Name, -13} {server.Name, -13} {Median(results.Select(r => r.Micros)), 11:0.0} {ratio, 8} {Median(results.Select(r => r.Rate)), 9:0} "
                    + $"{Median(results.Select(r => r.P50)), 8:0.0} {Median(results.Select(r => r.P99)), 8:0.0} {server.Process.PeakMegabytes, 9:0}"
            );
        }
    }

    private static double Median(IEnumerable<double> values) => values.Order().ElementAt(Rounds / 2);

    private async Task<Round> MeasureAsync(Server server, Workload workload, string file, string sample)
    {
        var before = server.Process.CpuTime;
        var load = Child.RunAsync(
            "wrk",
            "-t1",
            $"-c{workload.Connections}",
            $"-d{seconds}s",
            "--timeout",
            "30s",
            "-s",
            Path.Combine(AppContext.BaseDirectory, "requests.lua"),
            server.Url,
            "--",
            file
        );

        // An error under HTTP 200 would escape wrk.
        await Task.Delay(TimeSpan.FromSeconds(seconds / 2.0));
        var answer = (await new RpcClient(server.Url).PostAsync(sample)).Json;
        (answer as System.Text.Json.Nodes.JsonArray ?? [answer]).ToList().ForEach(one => RpcClient.ResultOf(one));

        var report = (await load)
            .Output.Split("report ")[^1]
            .Split(' ')
            .Select(figure => double.Parse(figure, CultureInfo.InvariantCulture))
            .ToArray();
        var calls = report[0] * workload.CallsEach;
        return report[2] > 0
            ? throw new InvalidOperationException($"{report[2]} requests to {server.Name} failed")
            : new(
                (server.Process.CpuTime - before).TotalMicroseconds / calls,
                calls / (report[1] / 1e6),
                report[3] / 1e3,
                report[4] / 1e3
            );
    }

    private sealed record Round(double Micros, double Rate, double P50, double P99);
}
