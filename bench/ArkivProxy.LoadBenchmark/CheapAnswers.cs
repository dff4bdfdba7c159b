using System.Buffers;
using System.Collections.Concurrent;
using System.IO.Compression;
using System.Text;
using Nethereum.Util;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.LoadBenchmark;

/// <summary>
/// Answers the workloads' calls without parsing them, so that the nodes and wrk can share a core and still keep a
/// proxy busy. Any other call, such as a poll, is left to the node.
/// </summary>
internal sealed class CheapAnswers
{
    public const long LastMegabyteBlock = 20;

    private const int MegabyteLogsPerBlock = 87;

    private static readonly byte[] CallResult = Encoding.ASCII.GetBytes($"\"0x{Word(42)}\"");

    private readonly Dictionary<(string Hash, bool IsFull), Prepared> _blocks = [];
    private readonly Dictionary<(string From, string To), Prepared> _logs = [];
    private readonly ConcurrentDictionary<string, byte[]> _transactionHashes = new();
    private readonly ConcurrentDictionary<byte[], byte[]> _gzipped = new();

    public CheapAnswers(Block tip)
    {
        var small = tip.At(1)!;
        _blocks[(small.Hash, false)] = new Prepared(() => small.Body(full: false));
        foreach (var block in BusyBlocks.Of(tip))
        {
            _blocks[(block.Hash, false)] = new Prepared(() => BusyBlocks.Body(block, full: false), _gzipped);
            _blocks[(block.Hash, true)] = new Prepared(() => BusyBlocks.Body(block, full: true), _gzipped);
        }

        _logs[(Hex(1), Hex(LastMegabyteBlock))] = new Prepared(() => Megabyte(tip));
        _logs[(Hex(BusyBlocks.First), Hex(BusyBlocks.LastWithLogs))] = new Prepared(() => BusyBlocks.Logs(tip));
    }

    public byte[]? Answer(ReadOnlyMemory<byte> request)
    {
        var text = request.Span;
        if (text.IndexOf("\"eth_call\""u8) >= 0)
        {
            return AnswerEach(text, CallResult);
        }

        if (text[0] == '[')
        {
            return null;
        }

        return StringAfter(text, "\"method\":\""u8) switch
        {
            "eth_sendRawTransaction" => AnswerEach(text, _transactionHashes.GetOrAdd(FirstArgument(text), QuotedHash)),
            "eth_getBlockByHash" => FindBlock(text)?.For(IdIn(text)),
            "eth_getLogs" => FindLogs(text)?.For(IdIn(text)),
            _ => null,
        };
    }

    /// <summary>Busy blocks come compressed, so nginx passes them on at no cost. Logs do not, so it compresses too.</summary>
    public byte[]? Gzip(byte[] answer) => _gzipped.GetValueOrDefault(answer);

    private static JsonArray Megabyte(Block tip) =>
        List(
            from block in tip.At(LastMegabyteBlock)!.Since(1)
            from _ in Enumerable.Range(0, MegabyteLogsPerBlock)
            select block.Logs().First()
        );

    private static byte[] QuotedHash(string raw) =>
        Encoding.ASCII.GetBytes($"\"0x{Sha3Keccack.Current.CalculateHashFromHex(raw)}\"");

    private static string FirstArgument(ReadOnlySpan<byte> call) => StringAfter(call, "\"params\":[\""u8);

    private static string StringAfter(ReadOnlySpan<byte> text, ReadOnlySpan<byte> opening)
    {
        var start = text.IndexOf(opening);
        if (start < 0)
        {
            return "";
        }

        var rest = text[(start + opening.Length)..];
        return Encoding.ASCII.GetString(rest[..rest.IndexOf((byte)'"')]);
    }

    /// <summary>The first <c>"id":…</c> member, or nothing.</summary>
    private static ReadOnlySpan<byte> IdIn(ReadOnlySpan<byte> text) => IdIn(text, out _);

    private static ReadOnlySpan<byte> IdIn(ReadOnlySpan<byte> text, out ReadOnlySpan<byte> rest)
    {
        var start = text.IndexOf("\"id\":"u8);
        if (start < 0)
        {
            rest = [];
            return [];
        }

        var length = text[start..].IndexOfAny(",}"u8);
        rest = text[(start + length)..];
        return text.Slice(start, length);
    }

    /// <summary>Gives every call of a request the same result.</summary>
    private static byte[] AnswerEach(ReadOnlySpan<byte> request, ReadOnlySpan<byte> result)
    {
        var answer = new ArrayBufferWriter<byte>(request.Length);
        if (request[0] != '[')
        {
            WriteAnswer(answer, IdIn(request), result);
            return answer.WrittenSpan.ToArray();
        }

        for (var id = IdIn(request, out var rest); !id.IsEmpty; id = IdIn(rest, out rest))
        {
            answer.Write(answer.WrittenCount == 0 ? "["u8 : ","u8);
            WriteAnswer(answer, id, result);
        }

        answer.Write("]"u8);
        return answer.WrittenSpan.ToArray();
    }

    private static void WriteAnswer(ArrayBufferWriter<byte> answer, ReadOnlySpan<byte> id, ReadOnlySpan<byte> result)
    {
        answer.Write("{\"jsonrpc\":\"2.0\","u8);
        answer.Write(id);
        answer.Write(",\"result\":"u8);
        answer.Write(result);
        answer.Write("}"u8);
    }

    private Prepared? FindBlock(ReadOnlySpan<byte> call) =>
        _blocks.GetValueOrDefault((FirstArgument(call), call.IndexOf("true"u8) >= 0));

    private Prepared? FindLogs(ReadOnlySpan<byte> call) =>
        _logs.GetValueOrDefault((StringAfter(call, "\"fromBlock\":\""u8), StringAfter(call, "\"toBlock\":\""u8)));

    /// <summary>A large result, whose whole answer is built once for each id.</summary>
    /// <param name="gzipped">Where to keep each answer's compressed form, or null to have none.</param>
    private sealed class Prepared(Func<JsonNode> result, ConcurrentDictionary<byte[], byte[]>? gzipped = null)
    {
        private readonly Lazy<byte[]> _result = new(() => Encoding.ASCII.GetBytes(result().ToJsonString()));
        private readonly ConcurrentDictionary<string, byte[]> _answersById = new();

        public byte[] For(ReadOnlySpan<byte> id) => _answersById.GetOrAdd(Encoding.ASCII.GetString(id), Build);

        private static byte[] Compress(byte[] answer)
        {
            using var compressed = new MemoryStream();
            using (var gzip = new GZipStream(compressed, CompressionLevel.Optimal))
            {
                gzip.Write(answer);
            }

            return compressed.ToArray();
        }

        private byte[] Build(string id)
        {
            var writer = new ArrayBufferWriter<byte>();
            WriteAnswer(writer, Encoding.ASCII.GetBytes(id), _result.Value);
            var answer = writer.WrittenSpan.ToArray();
            gzipped?.TryAdd(answer, Compress(answer));
            return answer;
        }
    }
}
