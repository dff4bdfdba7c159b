// Arguments: the proxy's binary, a pattern of the cases to run, and the seconds of one round.
using System.Globalization;
using System.Text.RegularExpressions;
using ArkivProxy.LoadBenchmark;

var (only, seconds) = (new Regex(args[1]), int.Parse(args[2], CultureInfo.InvariantCulture));
using var scratch = new Scratch();
var rig = new Rig(args[0], scratch);
string[] largeBatches =
[
    "batch.max_size = 1000",
    "server.max_upstream_batch_size = 20",
    "server.max_body_size_bytes = 1048576",
];
var forward = new Workload("forward", _ => Calls(8192));
var alone = forward with { WithNginx = false };
Workload[] workloads =
[
    forward,
    forward with
    {
        Name = "merged",
        Config = ["backend_groups.main.merge_calls = true"],
    },
    new("cached", tip => [RpcClient.Envelope("eth_getBlockByHash", tip.At(1)!.Hash, false)], "cache.enabled = true"),
    new("batch", _ => Batches(20), largeBatches) { CallsEach = 20 },
    new("megabyte", _ => Enumerable
            .Range(0, 64)
            .Select(i =>
                RpcClient.Envelope(
                    "eth_getLogs",
                    new
                    {
                        address = $"0x{i:x40}",
                        fromBlock = "0x1",
                        toBlock = "0x14",
                    }
                )
            )) { Connections = 8 },
    forward with
    {
        Name = "limited",
        UsesRedis = true,
        Config = ["rate_limit.use_redis = true", "rate_limit.base_rate = 1000000"],
    },
    alone with
    {
        Name = "backends-3",
    },
    alone with
    {
        Name = "backends-30",
        Backends = 30,
    },
    forward with
    {
        Name = "conns-500",
        Connections = 500,
        Bodies = _ => Calls(32_768),
    },
    forward with
    {
        Name = "conns-5000",
        Connections = 5000,
        Bodies = _ => Calls(32_768),
    },
    alone with
    {
        Name = "batch-100",
        Bodies = _ => Batches(100),
        CallsEach = 100,
        Connections = 40,
        Config = largeBatches,
    },
    alone with
    {
        Name = "batch-1000",
        Bodies = _ => Batches(1000),
        CallsEach = 1000,
        Connections = 4,
        Config = largeBatches,
    },
    alone with
    {
        Name = "cores-2",
        Cores = "0,1",
    },
];

if (workloads.Where(workload => only.IsMatch(workload.Name)).ToList() is { Count: > 0 } chosen)
{
    Console.WriteLine(Throughput.Heading);
    foreach (var workload in chosen)
    {
        await new Throughput(rig, scratch, seconds).RunAsync(workload);
    }
}

await (only.IsMatch("latency") ? Latency.RunAsync(rig, seconds) : Task.CompletedTask);
await (only.IsMatch("fanout") ? FanOut.RunAsync(rig) : Task.CompletedTask);

static IEnumerable<string> Calls(int count) =>
    Enumerable.Range(1, count).Select(id => RpcClient.Envelope(id, "eth_call", RpcClient.FreshCall(), "latest"));

static IEnumerable<string> Batches(int size) => Calls(40_000).Chunk(size).Select(RpcClient.Batch);
