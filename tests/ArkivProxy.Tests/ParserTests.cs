using System.Text;
using System.Text.Json;
using ArkivProxy.Configuration;
using ArkivProxy.Fuzz;
using ArkivProxy.JsonRpc;
using CsCheck;

namespace ArkivProxy.Tests;

public sealed class ParserTests
{
    private static readonly Gen<string> Texts = Gen.String[Gen.Char["ab\"\\/{}[]:, \n\té€"], 0, 90];

    private static readonly Gen<JsonNode?> Documents = Gen.Recursive<JsonNode?>(
        (depth, inner) =>
            Gen.OneOf(
                Gen.Const((JsonNode?)null),
                Gen.Bool.Select(flag => (JsonNode?)flag),
                Gen.Double[-1e30, 1e30].Select(number => (JsonNode?)number),
                Texts.Select(text => (JsonNode?)text),
                inner.Array[0, depth < 4 ? 5 : 0].Select(items => (JsonNode?)new JsonArray(items)),
                Gen.Select(Texts, inner)
                    .Array[0, depth < 4 ? 5 : 0]
                    .Select(members =>
                        (JsonNode?)
                            new JsonObject(
                                members.DistinctBy(m => m.Item1).Select(m => KeyValuePair.Create(m.Item1, m.Item2))
                            )
                    )
            )
    );

    public static TheoryData<string> FuzzTargets => [.. Targets.All.Keys];

    [Fact]
    public void The_scanner_reads_any_document_as_System_Text_Json_does()
    {
        var random = new PCG(1, 20_26);
        for (var i = 0; i < 3000; i++)
        {
            var document = Documents.Generate(random, null, out _);
            var text = JsonSerializer.SerializeToUtf8Bytes(
                document,
                i % 2 == 0 ? JsonSerializerOptions.Default : Indented
            );
            var compact = new JsonBuilder([]);
            compact.Compact(Json.Parse(text));
            Assert.True(JsonNode.DeepEquals(document, Rebuild(Json.Parse(text))), Encoding.UTF8.GetString(text));
            Assert.True(JsonNode.DeepEquals(document, JsonNode.Parse(compact.Written)));
            Targets.All["request"].Check(text);
        }

        static JsonNode? Rebuild(Json value)
        {
            var members = new JsonObject();
            foreach (var (name, member) in value.Members)
            {
                members[name.Text!] = Rebuild(member);
            }

            return value.IsObject ? members
                : value.IsArray ? List(value.Items.ToList().Select(Rebuild))
                : value.Text ?? JsonNode.Parse(value.Span);
        }
    }

    [Theory]
    [MemberData(nameof(FuzzTargets))]
    public void Mutated_input_breaks_no_parser(string name)
    {
        var (target, random) = (Targets.All[name], new Random(7));
        for (var i = 0; i < 4000; i++)
        {
            var input = target.Seeds[i % target.Seeds.Count].ToList();
            for (var edits = i < target.Seeds.Count ? 0 : random.Next(1, 4); edits > 0; edits--)
            {
                var (at, donor) = (random.Next(input.Count), target.Seeds[random.Next(target.Seeds.Count)]);
                input.RemoveRange(at, Math.Min(random.Next(3), input.Count - at - 1));
                input.InsertRange(
                    at,
                    random.Next(3) == 0
                        ? [(byte)random.Next(256)]
                        : donor.Skip(random.Next(donor.Length)).Take(random.Next(6))
                );
            }

            Assert.True(
                Record.Exception(() => target.Check([.. input])) is var failure && failure is null,
                $"{Convert.ToHexString([.. input])}\n{failure}"
            );
        }
    }

    [Fact]
    public void The_seeds_for_transactions_are_whole_and_of_every_type() =>
        Assert.Equal(
            [0, 1, 2, 3, 3, 4],
            Targets.All["transaction"].Seeds.Select(seed => new Ethereum.Transaction(seed).Type)
        );

    [Theory]
    [InlineData("0", 0)]
    [InlineData("500ms", 500)]
    [InlineData("1h30m", 5_400_000)]
    [InlineData("1.5s", 1500)]
    [InlineData(".5m2000us", 30_002)]
    [InlineData("5", null)]
    [InlineData("1d", null)]
    [InlineData("5 s", null)]
    [InlineData("9999999999h", null)]
    public void Durations_are_Gos(string text, int? milliseconds) =>
        Assert.Equal(milliseconds, Durations.Parse(text)?.TotalMilliseconds);

    [Theory]
    [InlineData(@"^\Qa.b\E\_\pL$", "a.b_é", "axb_é")]
    [InlineData(@"^(?P<name>[[:digit:]x]+)\\pL$", @"1x\pL", @"d\pL")]
    public void Patterns_are_Gos(string pattern, string matching, string other) =>
        Assert.Equal(
            (true, false),
            (GoRegex.Compile(pattern).IsMatch(matching), GoRegex.Compile(pattern).IsMatch(other))
        );

    private static JsonSerializerOptions Indented { get; } =
        new() { WriteIndented = true, Encoder = System.Text.Encodings.Web.JavaScriptEncoder.UnsafeRelaxedJsonEscaping };
}
