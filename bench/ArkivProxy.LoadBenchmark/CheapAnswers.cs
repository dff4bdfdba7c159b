using System.Buffers;
using System.Text;

namespace ArkivProxy.LoadBenchmark;

/// <summary>Answers the benchmark's calls without parsing them, so that the nodes and wrk can share a core and still keep a proxy busy.</summary>
internal sealed class CheapAnswers(Block tip)
{
    public const string MegabyteMark = "\"toBlock\":\"0x14\"";

    private static readonly byte[] Word = Encoding.ASCII.GetBytes($"\"0x{Wire.Word(42)}\"");

    private readonly byte[] _megabyte = Encoding.ASCII.GetBytes(
        $$"""{"jsonrpc":"2.0","id":1,"result":{{Wire.List(Enumerable.Range(0, 1740).Select(i => tip.At(1 + i / 87)!.Logs().First())).ToJsonString()}}}"""
    );

    private readonly byte[] _block = Encoding.ASCII.GetBytes(
        $$"""{"jsonrpc":"2.0","id":1,"result":{{tip.At(1)!.Body(full: false).ToJsonString()}}}"""
    );

    public byte[]? Answer(ReadOnlyMemory<byte> request)
    {
        var text = request.Span;
        if (text.IndexOf("\"eth_call\""u8) < 0)
        {
            return text.IndexOf("\"eth_getBlockByHash\""u8) >= 0 ? _block
                : text.IndexOf(Encoding.ASCII.GetBytes(MegabyteMark)) >= 0 ? _megabyte
                : null;
        }

        var (answer, isBatch) = (new ArrayBufferWriter<byte>(text.Length), text[0] == '[');
        for (int at; (at = text.IndexOf("\"id\":"u8)) >= 0; text = text[(at + 5)..])
        {
            answer.Write(
                !isBatch ? default
                : answer.WrittenCount == 0 ? "["u8
                : ","u8
            );
            answer.Write("{\"jsonrpc\":\"2.0\","u8);
            answer.Write(text.Slice(at, text[at..].IndexOfAny(",}"u8)));
            answer.Write(",\"result\":"u8);
            answer.Write(Word);
            answer.Write("}"u8);
        }

        answer.Write(isBatch ? "]"u8 : default);
        return answer.WrittenSpan.ToArray();
    }
}
