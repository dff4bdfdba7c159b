using System.Diagnostics;
using System.Globalization;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.LoadBenchmark;

/// <summary>
/// The memory that the held logs of a busy chain take, and the CPU time of a query over them. Each block comes as soon
/// as the one before is held: what is held depends on the blocks, and not on their pace.
/// </summary>
internal static class HeldLogs
{
    private const int LogsPerBlock = 1000;
    private const int QueriedBlocks = 100;

    /// <summary>Their logs are more than the bound, so the oldest must be dropped.</summary>
    private const int Blocks = 260;

    /// <summary>The default of <c>max_held_log_bytes</c>.</summary>
    private const long Bound = 128 << 20;

    private const string Metric = "arkiv_proxy_held_log_bytes";

    public static async Task RunAsync(Rig rig)
    {
        await using var fleet = await SimulatedFleet.StartAsync();
        await using var proxy = await rig.StartProxyAsync(fleet, [$"backend_groups.main.max_held_log_bytes = {Bound}"]);
        var client = new RpcClient(proxy.Url);

        long mostHeld = 0;
        for (var block = 0; block < Blocks; block++)
        {
            var tip = fleet.Adopt(new Block(fleet.Tip, fleet.Tip.Branch) { LogCount = LogsPerBlock });
            await QueryAsync(client, tip, blocks: 1, emitter: block);
            mostHeld = Math.Max(mostHeld, await HeldBytesAsync(proxy));
        }

        var nodeCallsBefore = fleet.Count("eth_getLogs");
        var cpuBefore = proxy.Process.CpuTime;
        var queries = 0;
        var watch = Stopwatch.StartNew();
        while (watch.Elapsed.TotalSeconds < rig.Seconds)
        {
            await QueryAsync(client, fleet.Tip, QueriedBlocks, emitter: queries % LogsPerBlock);
            queries++;
        }

        var cpu = (proxy.Process.CpuTime - cpuBefore) / queries;
        var nodeCalls = fleet.Count("eth_getLogs") - nodeCallsBefore;
        Console.WriteLine(
            $"held-logs: over {Blocks} blocks of {LogsPerBlock} logs, at most {mostHeld / 1048576.0:0.0} MB were held, "
                + $"under a bound of {Bound >> 20}; peak {proxy.Process.PeakMegabytes:0} MB"
        );
        Console.WriteLine(
            $"  a query for one address over the last {QueriedBlocks} blocks takes {cpu.TotalMilliseconds:0.00} ms of CPU; "
                + $"{queries} of them made {nodeCalls} calls to nodes"
        );
        if (mostHeld > Bound)
        {
            throw new WrongAnswerException("held-logs: the bound was passed");
        }
    }

    /// <summary>Asks for an address that has one log in each block.</summary>
    private static async Task QueryAsync(RpcClient client, Block tip, int blocks, int emitter)
    {
        var from = tip.Number - blocks + 1;
        var filter = new
        {
            address = Block.Emitter(emitter),
            fromBlock = Hex(from),
            toBlock = Hex(tip.Number),
        };
        var logs = (await client.CallAsync("eth_getLogs", filter))!.AsArray();
        if (logs.Count != blocks)
        {
            throw new WrongAnswerException($"held-logs: {logs.Count} logs came for {blocks} blocks");
        }
    }

    private static async Task<long> HeldBytesAsync(Server proxy)
    {
        var metrics = await new RpcClient(proxy.Setup!.AdminUrl).GetAsync("/metrics");
        var line = metrics.Text.Split('\n').Single(line => line.StartsWith(Metric, StringComparison.Ordinal));
        return (long)double.Parse(line.Split(' ')[^1], CultureInfo.InvariantCulture);
    }
}
