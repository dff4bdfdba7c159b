using System.Text;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Tests.JsonRpc;

/// <summary>The quick check beside the full scanner, on seeded documents and on damaged copies of them.</summary>
public sealed class CompactJsonTests
{
    private const int DocumentCount = 2000;
    private const int DamagedCopies = 50;
    private const string Symbols = "{}[]\":,\\ \n0-.eEtrufalsn";

    private readonly Random _random = new(Seed: 1);

    [Fact]
    public void It_vouches_for_every_document_as_nodes_write_them()
    {
        for (var i = 0; i < DocumentCount; i++)
        {
            var text = Encoding.UTF8.GetBytes(Container(depth: 4));

            Assert.Equal(text.Length, CompactJson.Validate([.. text, .. "}\n"u8], start: 0, JsonScanner.MaxDepth));
        }
    }

    [Fact]
    public void With_it_the_scanner_judges_any_text_as_without_it()
    {
        for (var i = 0; i < DocumentCount; i++)
        {
            var whole = Container(depth: 4);
            for (var copy = 0; copy < DamagedCopies; copy++)
            {
                var text = Encoding.UTF8.GetBytes(Damage(whole));
                var depth = _random.Next(1, 8);

                Assert.Equal(JsonScanner.Validate(text, 0, depth), JsonScanner.ValidateWhole(text, 0, depth));
            }
        }
    }

    /// <summary>Replaces, drops or adds one character.</summary>
    private string Damage(string text)
    {
        var at = _random.Next(text.Length);
        var added = _random.Next(3) == 0 ? "" : Symbols[_random.Next(Symbols.Length)].ToString();
        return text[..at] + added + text[(at + _random.Next(2))..];
    }

    private string Container(int depth)
    {
        var values = Enumerable.Range(0, _random.Next(6)).Select(_ => Value(depth - 1)).ToList();
        if (_random.Next(2) == 0)
        {
            return $"[{string.Join(',', values)}]";
        }

        return $"{{{string.Join(',', values.Select(value => $"{Text()}:{value}"))}}}";
    }

    private string Value(int depth) =>
        _random.Next(6) switch
        {
            < 2 when depth > 0 => Container(depth),
            2 => _random.GetItems(["true", "false", "null", "0", "-12.5e+3"], 1)[0],
            _ => Text(),
        };

    private string Text() => $"\"{_random.GetString("0xab{}[]:, é", _random.Next(80))}\"";
}
