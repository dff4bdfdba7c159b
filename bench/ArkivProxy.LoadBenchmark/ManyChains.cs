using System.Diagnostics;

namespace ArkivProxy.LoadBenchmark;

/// <summary>What a call costs in a proxy of many chains against one of a single chain, and what an idle chain costs.</summary>
internal static class ManyChains
{
    private const int Chains = 20;

    /// <summary>The idle time is as long as this many rounds, since CPU time is counted in ticks of 10 ms.</summary>
    private const int IdleRounds = 5;

    public static async Task RunAsync(Rig rig)
    {
        await using var fleet = await Rig.StartFleetAsync();
        await using var one = await StartAsync(rig, fleet, 1);
        await using var many = await StartAsync(rig, fleet, Chains);

        var idleCpu = await ExtraIdleCpuAsync(fleet, one, many, IdleRounds * rig.Seconds);
        var idleMegabytes = many.Process.Megabytes - one.Process.Megabytes;
        var results = await new Contest(rig, fleet, Workloads.Forward) { Path = $"/{Name(1)}" }.RunAsync([one, many]);

        Console.WriteLine(
            $"chains: a call takes {Micros(one):0.0} µs of CPU with 1 chain and {Micros(many):0.0} with {Chains}: "
                + $"{Round.CpuRatio(results[many], results[one]):0.00}×"
        );
        Console.WriteLine(
            $"  a chain without clients, with {fleet.Nodes.Count} nodes polled each second and a block every 2 s, "
                + $"takes {idleMegabytes / (Chains - 1):0.00} MB and {idleCpu / (Chains - 1):0.000%} of a core"
        );

        double Micros(Server server) => Round.Median(results[server].Select(round => round.MicrosPerCall));
    }

    private static string Name(int chain) => $"chain{chain}";

    /// <summary>The chains share their nodes, which the proxy cannot know.</summary>
    private static async Task<Server> StartAsync(Rig rig, SimulatedFleet fleet, int count)
    {
        var setup = new ProxySetup();
        var names = Enumerable.Range(1, count).Select(Name).ToList();
        var backends = string.Join(
            ", ",
            fleet.Nodes.Select(node => $"{{ name = '{node.Name}', rpc_url = '{node.Url}' }}")
        );
        var toml = ProxySetup.Merge([
            .. setup.Listeners,
            "server.log_level = 'warn'",
            .. names.Select(name => $"chains.{name} = {{ consensus.enabled = true, backends = [{backends}] }}"),
        ]);
        var server = await rig.StartProxyAsync($"{count} chains", setup, toml);
        await Task.WhenAll(names.Select(name => new RpcClient($"{server.Url}/{name}").ReachesAsync(fleet.Tip)));
        return server;
    }

    /// <summary>How much more of a core the second server takes than the first while neither has clients.</summary>
    private static async Task<double> ExtraIdleCpuAsync(SimulatedFleet fleet, Server first, Server second, int seconds)
    {
        var before = Difference();
        var watch = Stopwatch.StartNew();
        while (watch.Elapsed.TotalSeconds < seconds)
        {
            fleet.Mine();
            await Task.Delay(TimeSpan.FromSeconds(2));
        }

        return (Difference() - before) / watch.Elapsed;

        TimeSpan Difference() => second.Process.CpuTime - first.Process.CpuTime;
    }
}
