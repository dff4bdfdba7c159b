using System.Text;
using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using BenchmarkDotNet.Attributes;

namespace ArkivProxy.MicroBenchmarks;

/// <summary>The steps that every call takes.</summary>
[MemoryDiagnoser]
public class HotPath
{
    private static readonly string Word = "0x" + new string('5', 64);

    private readonly byte[] _request = Encoding.UTF8.GetBytes(
        $$"""{"jsonrpc":"2.0","id":1,"method":"eth_call","params":[{"to":"{{Word[..42]}}","data":"{{Word}}"},"latest"]}"""
    );

    private readonly byte[] _megabyte = MegabyteOfLogs();
    private readonly List<Envelope> _envelopes = [];
    private readonly ResponseCache _cache = new(new Clock(TimeProvider.System))
    {
        Config = new CacheConfig(TimeSpan.FromHours(1), 1 << 20),
    };
    private readonly Counters _counters = new(new Clock(TimeProvider.System));
    private readonly Rule _rule = new(Label.Of("calls"), new Rate(long.MaxValue, TimeSpan.FromSeconds(1)));
    private readonly Call _call;

    public HotPath()
    {
        ScanRequest();
        _call = new Call(null!, MethodTable.ByName["eth_call"], _envelopes[0].Params);
        _cache.Store(new ReadKey(this, _request), Json.Null, new Validity(CacheLifetime.Fixed, 1, 0, 0));
    }

    [Benchmark]
    public bool ScanRequest() => Envelope.TryReadRequest(_request, 100, _envelopes, out _);

    [Benchmark]
    public bool ScanMegabyteAnswer() => Envelope.TryReadAnswer(_megabyte, 1, _envelopes, out _);

    [Benchmark]
    public byte[]? PinByHash()
    {
        var error = BlockTag.Read(_call.Params[1], takesHash: true, out _);
        return error is null ? new BlockTag(TagKind.Hash).Into(_call, asObject: true) : null;
    }

    [Benchmark]
    public bool KeyAndCacheHit() => _cache.Find(new ReadKey(this, _request), null, TimeSpan.Zero) is not null;

    [Benchmark]
    public async ValueTask<bool> TakeFromLimit() =>
        (await _counters.TakeAsync(new CounterKey(_rule, new ClientId(null, 1, IsV6: false), null), null)).IsGranted;

    private static byte[] MegabyteOfLogs()
    {
        var log =
            $$"""{"address":"{{Word[..42]}}","topics":["{{Word}}","{{Word}}"],"data":"{{Word}}","blockHash":"{{Word}}","removed":false}""";
        var logs = string.Join(',', Enumerable.Repeat(log, 2700));
        return Encoding.UTF8.GetBytes($$"""{"jsonrpc":"2.0","id":1,"result":[{{logs}}]}""");
    }
}
