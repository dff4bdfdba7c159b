using ArkivProxy.Arkiv;
using ArkivProxy.Calls;
using ArkivProxy.Calls.History;
using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.Reads.Logs;
using ArkivProxy.Upstream;

namespace ArkivProxy.Fuzz;

/// <summary>The parsers of nodes' answers.</summary>
internal static class AnswerTargets
{
    public static readonly Target Answer = new(
        CheckAnswer,
        Texts(
            $$$"""{"jsonrpc":"2.0","id":1,"result":{"number":"0x5","hash":"{{{SampleHash}}}","parentHash":"{{{SampleHash}}}","transactions":[],"cursor":"0x2","data":[{"key":"{{{SampleHash}}}"}]}}""",
            $$$"""[{"id":2,"error":{"code":-32000,"message":"block #5 not found \"x\""}},{"id":1,"result":[{"address":"{{{SampleAddress}}}","topics":["{{{SampleHash}}}"],"blockNumber":"0x1","blockHash":"{{{SampleHash}}}"}]}]"""
        )
    );

    public static readonly Target NodeError = new(
        CheckNodeError,
        Texts(
            """{"code":3,"message":"execution reverted: see https://app.example/why","data":"0x08c379a0"}""",
            """{"code":-32000,"message":"Post \"https://u:p@sequencer.example/key\": dial tcp 10.0.0.7:443: refused"}""",
            """{"code":-32603,"message":"Internal error","data":{"cause":["ws:\/\/[::1]:8546","state at block #5 is pruned"]}}""",
            """{"code":-32005,"message":"Too many logs requested. Max logs per response is 20000."}""",
            """{"code":-32007,"message":"requests limited to 15 a second, block range exceeded"}""",
            """{"code":-32006,"message":"block 7 is unavailable: ahead of the chain tip","data":{"requested":7,"latest":6}}""",
            """{"code":-32602,"message":"invalid argument 0: nonce too low; batch too large"}"""
        )
    );

    public static readonly Target NodeCapabilities = new(
        CheckCapabilities,
        Texts(
            """{"state":{"disabled":false,"oldestBlock":"0x64"},"logs":{"disabled":true},"receipts":{"oldestBlock":7},"tx":{"oldestBlock":"0x7fffffffffffffff"}}""",
            """{"head":{"number":"0x5"},"state":null,"logs":{"oldestBlock":null}}"""
        )
    );

    private static void CheckCapabilities(byte[] input)
    {
        var history = new NodeHistory();
        Capabilities.Read(Json.Parse(input), history, TimeSpan.Zero);
        foreach (var record in Enum.GetValues<HistoryKind>().Select(kind => history[kind]))
        {
            Require(record.Oldest >= 0, "no history starts before the chain");
            Require(record.IsStated || record.Oldest == 0, "a node lacks only what it says that it lacks");
        }
    }

    private static void CheckAnswer(byte[] input)
    {
        var answers = new List<Envelope>();
        if (!Envelope.TryReadAnswer(input, 10, answers, out _))
        {
            return;
        }

        foreach (var answer in answers)
        {
            NodeErrors.Classify(new Reply(answer.Error, IsError: true), ErrorSubject.Logs);
            ReadAsEveryShape(answer.Result);
        }
    }

    private static void ReadAsEveryShape(Json result)
    {
        foreach (var shape in Enum.GetValues<AnswerShape>())
        {
            AnswerBlock.Of(result, shape);
        }

        _ = Header.Read(result);
        _ = RowMarker.Of(result);
        _ = result.Text;
        _ = BlockLogs.Read(result.Items.ToList(), result[0]["blockHash"u8].Hash ?? default)?.AsRemoved();
    }

    private static void CheckNodeError(byte[] input)
    {
        var error = new Reply(Json.Parse(input), IsError: true);
        if (error.Value.IsAbsent)
        {
            return;
        }

        foreach (var subject in Enum.GetValues<ErrorSubject>())
        {
            NodeErrors.Classify(error, subject);
            NodeErrors.IsExecutionOutcome(error, subject);
        }

        var kind = NodeErrors.Classify(error, ErrorSubject.Send);
        Require(NodeErrors.AreSame(error, error), "an error is the same as itself");
        Require(
            kind != ErrorKind.CallerError || !NodeErrors.AsksForPause(429, error),
            "a caller's error throttles no node"
        );

        var shown = ErrorUrls.CutOut(error);
        Require(IsJson(shown.Value.Bytes), "an error is still JSON without its URLs");
        Require(shown.ErrorCode == error.ErrorCode, "an error keeps its code");
        if (NodeErrors.IsRevert(error))
        {
            Require(kind == ErrorKind.CallerError, "a revert is the caller's");
            Require(shown.Value.Span.SequenceEqual(error.Value.Span), "a revert stays whole");
        }
        else
        {
            Require(!shown.ErrorMessage.Contains("https://", StringComparison.Ordinal), "a message shows no URL");
        }
    }
}
