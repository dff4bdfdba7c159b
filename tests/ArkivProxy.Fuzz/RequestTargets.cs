using ArkivProxy.Arkiv;
using ArkivProxy.Calls;
using ArkivProxy.Reads;
using ArkivProxy.Reads.Logs;

namespace ArkivProxy.Fuzz;

/// <summary>The parsers of clients' calls.</summary>
internal static class RequestTargets
{
    public static readonly Target Request = new(
        CheckRequest,
        Texts(
            $$"""{"jsonrpc":"2.0","id":1,"method":"eth_call","params":[{"to":"0x11","data":"{{SampleHash}}"},"latest"]}""",
            """[ {"ID":"a\n\u00e9","Method":"x","param\u017f":[-1.5e+3,true,false,null,{"a":[[]]}]} , 7 ]"""
        )
    );

    /// <summary>Block tags, log ranges, and the options of an entity query.</summary>
    public static readonly Target BlockArguments = new(
        CheckBlockArguments,
        Texts(
            "\"latest\"",
            "\"0x1f\"",
            $"\"{SampleHash}\"",
            $$"""{"blockHash":"{{SampleHash}}","requireCanonical":true}""",
            """{"BlockNumber":"safe"}""",
            $$"""{"fromBlock":"earliest","toBlock":"0x10","address":["{{SampleAddress}}"],"topics":[null,["{{SampleHash}}"]]}""",
            """{"atBlock":"0x5","resultsPerPage":3,"cursor":"0x2a","includeData":{}}"""
        )
    );

    private static void CheckRequest(byte[] input)
    {
        var whole = Json.Parse(input);
        var isJson = IsJson(input);
        Require(isJson == !whole.IsAbsent, "the scanner takes what System.Text.Json takes");

        var envelopes = new List<Envelope>();
        var isRead = Envelope.TryReadRequest(input, int.MaxValue, envelopes, out _);
        Require(isRead == isJson, "a body is read exactly if it is JSON");
        if (!isJson)
        {
            return;
        }

        Require(JsonScanner.Skip(whole.Span, 0) == whole.Span.Length, "the fast scan ends where the full one does");
        foreach (var call in envelopes.Where(envelope => envelope.Refusal() is null))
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

    private static void CheckBlockArguments(byte[] input)
    {
        var value = Json.Parse(input);
        CheckTag(value);
        CheckRange(value);
        CheckQueryOptions(value);
    }

    private static void CheckTag(Json value)
    {
        if (BlockTag.Read(value, takesHash: true, out var tag) is not null)
        {
            return;
        }

        var written = new JsonBuilder(stackalloc byte[16]);
        tag.Write(ref written, asObject: true);
        var problem = BlockTag.Read(written.ToJson(), takesHash: true, out var again);
        Require(problem is null && again == tag, "a tag is written as it was read");
    }

    private static void CheckRange(Json value)
    {
        if (LogRange.Read(value, out var range) is not null)
        {
            return;
        }

        var problem = LogRange.Read(Json.Parse(range.Write().Bytes), out var again);
        Require(problem is null && again with { Filter = value } == range, "a range is written as it was read");
        LogCriteria.ReadForStream(value, 0, out _);
    }

    private static void CheckQueryOptions(Json value)
    {
        if (QueryOptions.Read(value, out var options) is not null)
        {
            return;
        }

        var problem = QueryOptions.Read(Json.Parse(options.Write(inHex: true).Bytes), out var again);
        Require(problem is null && again with { All = value } == options, "options are written as they were read");
    }
}
