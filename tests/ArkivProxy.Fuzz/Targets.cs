using System.Buffers;
using System.Text;
using System.Text.Json;
using ArkivProxy.Arkiv;
using ArkivProxy.Caching;
using ArkivProxy.Calls;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;
using ArkivProxy.Reads;
using ArkivProxy.Subscriptions;
using ArkivProxy.Transactions;

namespace ArkivProxy.Fuzz;

/// <param name="Check">Throws if the parser does, or if it breaks a property.</param>
public sealed record Target(Action<byte[]> Check, IReadOnlyList<byte[]> Seeds);

/// <summary>One target for each parser that the proxy has of its own.</summary>
public static class Targets
{
    private const string Hash = "0x8427bcccf00c76e207a31960115ee8ac9c168a26343f676889eb9d694595f3cf";
    private const string Address = "0x4200000000000000000000000000000000000022";

    public static IReadOnlyDictionary<string, Target> All { get; } =
        new Dictionary<string, Target>
        {
            ["request"] = new(
                Request,
                Texts(
                    """{"jsonrpc":"2.0","id":1,"method":"eth_call","params":[{"to":"0x11","data":"0x00000000000000000000000000000000000000000000000000000000000000000000"},"latest"]}""",
                    """[ {"ID":"a\n\u00e9","Method":"x","param\u017f":[-1.5e+3,true,false,null,{"a":[[]]}]} , 7 ]"""
                )
            ),
            ["answer"] = new(
                Answer,
                Texts(
                    $$$"""{"jsonrpc":"2.0","id":1,"result":{"number":"0x5","hash":"{{{Hash}}}","parentHash":"{{{Hash}}}","transactions":[],"cursor":"0x2","data":[{"key":"{{{Hash}}}"}]}}""",
                    $$$"""[{"id":2,"error":{"code":-32000,"message":"block #5 not found \"x\""}},{"id":1,"result":[{"address":"{{{Address}}}","topics":["{{{Hash}}}"],"blockNumber":"0x1","blockHash":"{{{Hash}}}"}]}]"""
                )
            ),
            ["block"] = new(
                Block,
                Texts(
                    "\"latest\"",
                    "\"0x1f\"",
                    $"\"{Hash}\"",
                    $$"""{"blockHash":"{{Hash}}","requireCanonical":true}""",
                    """{"BlockNumber":"safe"}""",
                    $$"""{"fromBlock":"earliest","toBlock":"0x10","address":["{{Address}}"],"topics":[null,["{{Hash}}"]]}""",
                    """{"atBlock":"0x5","resultsPerPage":3,"cursor":"0x2a","includeData":{}}"""
                )
            ),
            ["cursor"] = new(
                Stored,
                [
                    .. Texts(new Cursor(Paging.Rows, 1, 2, 100, null, new(default, 42), "0x2a").ToString()),
                    new StoredAnswer(5, default, Json.From("""{"a":"aaaaaaaaaaaaaaaaaaaaaaaa"}""")).Encode(),
                    new FilterState("main", FilterKind.Logs, Json.From("{}"), new(5, default), 4, 1).Encode(),
                ]
            ),
            ["transaction"] = new(Signed, [.. SampleTransactions().Select(Convert.FromHexString)]),
            ["config"] = new(
                Config,
                Texts(
                    """
                    ws_backend_group = "main"
                    server = { rpc_port = 1, ws_port = "$PORT", trusted_proxies = ["10.0.0.0/8", "::1"], timeout_seconds = 1.5 }
                    backends.a = { rpc_url = "http://u:p@h/x", ws_url = "ws://h", headers = { k = "\\$v" }, probe_url = "x" }
                    backend_groups.main = { backends = ["a"], consensus_aware = true, head_wait = "1h2m3.5s", consensus_ha = true }
                    redis.url = "redis://:p@h:1/2?addr=g:3"
                    rate_limit = { base_rate = 5, exempt_origins = ["a.*"], method_overrides = { m = { limit = 1 } } }
                    [rpc_method_mappings]
                    "eth_*" = "main"
                    """,
                    """
                    [[backends]]
                    rpc_url = "https://h"
                    groups = ["x"]
                    [consensus]
                    max_latency = "500ms"
                    [rate_limit]
                    exemptions = ["1.2.3.4/24"]
                    [[method_mappings]]
                    method = "a*"
                    backend_groups = ["x", "y"]
                    """
                )
            ),
        };

    private static IEnumerable<string> SampleTransactions()
    {
        var (to, word) = ("94" + Address[2..], "a0" + Hash[2..]);
        var (signature, accessList) = (
            $"01{word}a01{Hash[3..]}",
            List(List(to + List($"a001000000{Hash[10..]}a003{Hash[4..]}")))
        );
        var blob = List($"0180010101{to}8080c001{List(word)}{signature}");
        return
        [
            List($"010101{to}808025{signature[2..]}"),
            "01" + List($"01010101{to}8080{accessList}{signature}"),
            "02" + List($"0101010101808080{accessList}{signature}"),
            "03" + blob,
            "03" + List($"{blob}01c0c0c0"),
            "04" + List($"0101010101{to}8080c0{List(List($"01{to}01{signature}"))}{signature}"),
        ];

        static string List(string items) =>
            Convert.ToHexString(Nethereum.RLP.RLP.EncodeList(Convert.FromHexString(items)));
    }

    private static byte[][] Texts(params string[] texts) => Array.ConvertAll(texts, Encoding.UTF8.GetBytes);

    private static void Require(bool holds, string property)
    {
        if (!holds)
        {
            throw new InvalidOperationException(property);
        }
    }

    private static bool IsJson(ReadOnlyMemory<byte> text)
    {
        try
        {
            JsonDocument.Parse(text).Dispose();
            return true;
        }
        catch (JsonException)
        {
            return false;
        }
    }

    private static void Request(byte[] input)
    {
        var (envelopes, whole) = (new List<Envelope>(), Json.Parse(input));
        Require(IsJson(input) == !whole.IsAbsent, "the scanner takes what System.Text.Json takes");
        Require(
            Envelope.TryReadRequest(input, int.MaxValue, envelopes, out _) == !whole.IsAbsent,
            "a body is read exactly if it is JSON"
        );
        Require(
            whole.IsAbsent || JsonScanner.Skip(whole.Span, 0) == whole.Span.Length,
            "the fast scan ends where the full one does"
        );
        foreach (var call in whole.IsAbsent ? [] : envelopes.Where(envelope => envelope.Refusal() is null))
        {
            Require(
                IsJson(CallBody.Of(CallBody.Opening(call.Method.Text!), call.Params)),
                "what goes to a node is JSON"
            );
            Require(
                IsJson(CallBody.With(CallBody.Opening("m"), call.Params, 1, "\"latest\""u8)),
                "a pinned call is JSON"
            );
        }
    }

    private static void Answer(byte[] input)
    {
        var envelopes = new List<Envelope>();
        foreach (var answer in Envelope.TryReadAnswer(input, 10, envelopes, out _) ? envelopes : [])
        {
            NodeErrors.Classify(new(answer.Error, IsError: true), isLogQuery: true);
            Array.ForEach(Enum.GetValues<AnswerShape>(), shape => AnswerBlock.Of(answer.Result, shape));
            _ = (
                Header.Read(answer.Result),
                RowMarker.Of(answer.Result),
                answer.Result.Items.ToList().ConvertAll(log => BlockLog.Read(log).Removed),
                answer.Result.Text
            );
        }
    }

    private static void Block(byte[] input)
    {
        var value = Json.Parse(input);
        if (BlockTag.Read(value, takesHash: true, out var tag) is null)
        {
            var written = new JsonBuilder(stackalloc byte[16]);
            tag.Write(ref written, asObject: true);
            Require(
                BlockTag.Read(written.ToJson(), takesHash: true, out var again) is null && again == tag,
                "a tag is written as it was read"
            );
        }

        if (LogRange.Read(value, out var range) is null)
        {
            Require(
                LogRange.Read(Json.Parse(range.Write().Bytes), out var again) is null
                    && again with { Filter = value } == range,
                "a range is written as it was read"
            );
            LogMatcher.Read(value, 0, out _);
        }

        if (QueryOptions.Read(value, out var options) is null)
        {
            Require(
                QueryOptions.Read(Json.Parse(options.Write(inHex: true).Bytes), out var again) is null
                    && again with { All = value } == options,
                "options are written as they were read"
            );
        }
    }

    private static void Stored(byte[] input)
    {
        _ = (StoredAnswer.Decode(input), FilterState.Decode(input, 0));

        // No mutation would get past the checksum, so the input is also tried as a cursor's content.
        byte[] sealedInput = [.. input, .. System.IO.Hashing.Crc32.Hash(input).Reverse()];
        foreach (
            var text in new[]
            {
                Encoding.UTF8.GetString(input),
                "ap1." + System.Buffers.Text.Base64Url.EncodeToString(sealedInput),
            }
        )
        {
            Require(
                Cursor.Parse(text) is not { } cursor || Cursor.Parse(cursor.ToString()) == cursor,
                "a cursor is written as it was read"
            );
        }
    }

    private static void Signed(byte[] input)
    {
        Transaction tx;
        try
        {
            tx = new(input);
        }
        catch (TransactionException)
        {
            return;
        }

        _ = (tx.Nonce, tx.ChainId, InteropMessages.Read(tx, out _));
        var written = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(written))
        {
            json.WriteStartArray();
            TransactionJson.WritePending(json, tx);
            TransactionJson.WriteMarshalled(json, tx, withSender: tx.Sender is not null);
            TransactionJson.WriteRaw(json, tx);
            json.WriteEndArray();
        }

        Require(IsJson(written.WrittenMemory), "a transaction's JSON is JSON");
    }

    private static void Config(byte[] input)
    {
        // Keys that name files would have the fuzzer read this machine's.
        if (Encoding.Latin1.GetString(input).Replace("\0", "").Contains("file", StringComparison.OrdinalIgnoreCase))
        {
            return;
        }

        var report = new ConfigReport("fuzz.toml", name => name == "PORT" ? "8546" : null, checkOnly: true);
        var config = ConfigLoader.Load(input, report);
        Require(config is null == report.HasErrors, "a file is refused exactly if it has an error");
        if (config is not null)
        {
            _ = ConfigSummary.Lines(config).ToList();
            _ = config.Redis is { Url: not Section.Unset } redis ? Redis.RedisUrl.ToOptions(redis.Url, redis) : null;
        }
    }
}
