using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;
using ArkivProxy.Fuzz;
using ArkivProxy.JsonRpc;
using CsCheck;

namespace ArkivProxy.Tests.JsonRpc;

/// <summary>The scanner beside System.Text.Json, on seeded random documents.</summary>
public sealed class JsonScannerTests
{
    private const int DocumentCount = 3000;
    private const int MaxDepth = 4;
    private const int MaxChildren = 5;

    private static readonly JsonSerializerOptions Indented = new()
    {
        WriteIndented = true,
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    private static readonly Gen<string> Texts = Gen.String[Gen.Char["ab\"\\/{}[]:, \n\té€"], 0, 90];

    [Fact]
    public void It_reads_any_document_as_System_Text_Json_does()
    {
        foreach (var (document, text) in Samples())
        {
            var rebuilt = Rebuild(Json.Parse(text));

            Assert.True(JsonNode.DeepEquals(document, rebuilt), Encoding.UTF8.GetString(text));
        }
    }

    [Fact]
    public void Compacting_a_document_keeps_its_meaning()
    {
        foreach (var (document, text) in Samples())
        {
            var compact = new JsonBuilder([]);
            compact.Compact(Json.Parse(text));

            Assert.True(JsonNode.DeepEquals(document, JsonNode.Parse(compact.Written)), Encoding.UTF8.GetString(text));
        }
    }

    [Fact]
    public void No_document_breaks_the_reading_of_a_request() =>
        Assert.All(Samples(), sample => Targets.All["request"].Check(sample.Text));

    /// <summary>Half of them are written with escapes and no blanks, and half the other way round.</summary>
    private static IEnumerable<(JsonNode? Document, byte[] Text)> Samples()
    {
        var documents = Gen.Recursive<JsonNode?>(Values);
        var random = new PCG(1, 20_26);
        for (var index = 0; index < DocumentCount; index++)
        {
            var document = documents.Generate(random, null, out _);
            var options = index % 2 == 0 ? JsonSerializerOptions.Default : Indented;
            yield return (document, JsonSerializer.SerializeToUtf8Bytes(document, options));
        }
    }

    private static Gen<JsonNode?> Values(int depth, Gen<JsonNode?> inner)
    {
        var maxChildren = depth < MaxDepth ? MaxChildren : 0;
        var members = Gen.Select(Texts, inner, KeyValuePair.Create).Array[0, maxChildren];
        return Gen.OneOf(
            Gen.Const((JsonNode?)null),
            Gen.Bool.Select(flag => (JsonNode?)flag),
            Gen.Double[-1e30, 1e30].Select(number => (JsonNode?)number),
            Texts.Select(text => (JsonNode?)text),
            inner.Array[0, maxChildren].Select(items => (JsonNode?)new JsonArray(items)),
            members.Select(all => (JsonNode?)new JsonObject(all.DistinctBy(member => member.Key)))
        );
    }

    private static JsonNode? Rebuild(Json value)
    {
        if (value.IsArray)
        {
            return List(value.Items.ToList().Select(Rebuild));
        }

        if (!value.IsObject)
        {
            return value.Text ?? JsonNode.Parse(value.Span);
        }

        var members = new JsonObject();
        foreach (var (name, member) in value.Members)
        {
            members[name.Text!] = Rebuild(member);
        }

        return members;
    }
}
