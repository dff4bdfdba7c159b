using Nethereum.Model;
using Nethereum.Signer;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.LoadBenchmark;

/// <summary>The cases that measure CPU for each call.</summary>
internal static class Workloads
{
    /// <summary>An <c>eth_call</c> that nobody else has in flight.</summary>
    public static readonly Workload Forward = new("forward", _ => Calls(8192));

    private const string Cache = "cache.enabled = true";

    /// <summary>Clients number their calls, so no stored answer can be sent again byte for byte.</summary>
    private const int DistinctIds = 16;

    private static readonly string[] LargeBatches =
    [
        "batch.max_size = 1000",
        "server.max_upstream_batch_size = 20",
        "server.max_body_size_bytes = 1048576",
    ];

    /// <summary>What Node, Go and Python clients ask for.</summary>
    private static readonly string[] Gzip = ["Accept-Encoding: gzip"];

    private static readonly string[] Browser =
    [
        "Accept: */*",
        "Accept-Encoding: gzip, deflate, br, zstd",
        "Accept-Language: en-US,en;q=0.9",
        "Origin: https://app.example",
        "Referer: https://app.example/",
        "User-Agent: Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
    ];

    public static IReadOnlyList<Workload> All { get; } = [.. Plain(), .. RealClients(), .. Scaling()];

    private static IEnumerable<Workload> Plain()
    {
        yield return Forward;
        yield return new Workload("merged", Forward.Bodies, "backend_groups.main.merge_calls = true");
        yield return new Workload("cached", SmallBlock, Cache);
        yield return new Workload("batch", _ => Batches(20), LargeBatches) { CallsEach = 20 };
        yield return new Workload("megabyte", _ => LogQueries(1, CheapAnswers.LastMegabyteBlock)) { Connections = 8 };
        yield return new Workload(
            "limited",
            Forward.Bodies,
            "rate_limit.use_redis = true",
            "rate_limit.base_rate = 1000000"
        )
        {
            UsesRedis = true,
        };
    }

    private static IEnumerable<Workload> RealClients()
    {
        yield return new Workload("browser", tip => BlockReads(tip, full: false), Cache) { Headers = Browser };
        yield return new Workload("full-block", tip => BlockReads(tip, full: true), Cache)
        {
            Headers = Gzip,
            Connections = 16,
        };
        yield return new Workload("indexer", _ => LogQueries(BusyBlocks.First, BusyBlocks.LastWithLogs))
        {
            Headers = Gzip,
            Connections = 8,
        };
        yield return new Workload("send", _ => Sends());
        yield return new Workload("socket", Forward.Bodies) { UsesSockets = true };
        yield return new Workload("crowd", _ => Calls(32_768))
        {
            Headers = Browser,
            Connections = 2000,
            NodeLatency = TimeSpan.FromMilliseconds(50),
        };
    }

    private static IEnumerable<Workload> Scaling()
    {
        foreach (var backends in (int[])[3, 30])
        {
            yield return new Workload($"backends-{backends}", Forward.Bodies)
            {
                Backends = backends,
                WithNginx = false,
            };
        }

        foreach (var connections in (int[])[500, 5000])
        {
            yield return new Workload($"conns-{connections}", _ => Calls(32_768)) { Connections = connections };
        }

        foreach (var size in (int[])[100, 1000])
        {
            yield return new Workload($"batch-{size}", _ => Batches(size), LargeBatches)
            {
                CallsEach = size,
                Connections = 4000 / size,
                WithNginx = false,
            };
        }

        yield return new Workload("cores-2", Forward.Bodies) { Cores = "0,1", WithNginx = false };
    }

    private static IEnumerable<string> Calls(int count) =>
        Enumerable.Range(1, count).Select(id => RpcClient.Envelope(id, "eth_call", RpcClient.FreshCall(), "latest"));

    private static IEnumerable<string> Batches(int size) => Calls(40_000).Chunk(size).Select(RpcClient.Batch);

    private static IEnumerable<string> SmallBlock(Block tip) =>
        [RpcClient.Envelope("eth_getBlockByHash", tip.At(1)!.Hash, false)];

    private static IEnumerable<string> BlockReads(Block tip, bool full) =>
        from block in BusyBlocks.Of(tip)
        from id in Enumerable.Range(1, DistinctIds)
        select RpcClient.Envelope(id, "eth_getBlockByHash", block.Hash, full);

    /// <summary>Queries that differ, so that none is coalesced with another, and that have one answer.</summary>
    private static IEnumerable<string> LogQueries(long from, long to)
    {
        for (var i = 0; i < 256; i++)
        {
            string[] address = [Block.Token, $"0x{i:x40}"];
            var filter = new
            {
                address,
                fromBlock = Hex(from),
                toBlock = Hex(to),
            };
            yield return RpcClient.Envelope(1 + i % DistinctIds, "eth_getLogs", filter);
        }
    }

    /// <summary>Token transfers by many senders, each with its nonces in order.</summary>
    private static IEnumerable<string> Sends()
    {
        EthECKey.SignRecoverable = true;
        var senders = Enumerable.Range(0, 256).Select(i => new EthECKey(Digest($"sender {i}"))).ToList();
        var signer = new Transaction1559Signer();
        for (var nonce = 0; nonce < 32; nonce++)
        {
            foreach (var sender in senders)
            {
                var data = "0xa9059cbb" + Word(nonce) + Word(7);
                var tx = new Transaction1559(1337, nonce, 1, 100, 60_000, Block.Token, 0, data, accessList: null);
                yield return RpcClient.Envelope("eth_sendRawTransaction", "0x" + signer.SignTransaction(sender, tx));
            }
        }
    }
}
