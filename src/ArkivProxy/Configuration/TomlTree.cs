using System.Text.RegularExpressions;
using Tomlyn.Parsing;
using Tomlyn.Syntax;

namespace ArkivProxy.Configuration;

/// <summary>Turns TOML into plain values that remember their lines.</summary>
internal static partial class TomlTree
{
    public static TomlTable? Parse(string text, ConfigReport report)
    {
        // The parser throws if a string's backslash is the very last character.
        var document = SyntaxParser.Parse(text + "\n", "", validate: true);
        foreach (
            var problem in document
                .Diagnostics.Where(d => d.Kind == DiagnosticMessageKind.Error)
                .DistinctBy(d => d.Span.Start.Line)
        )
        {
            report.Error(
                problem.Span.Start.Line + 1,
                $"invalid TOML: {Quotation().Replace(problem.Message, "").Trim()}"
            );
        }

        if (document.HasErrors)
        {
            return null;
        }

        var root = Table(document.KeyValues);
        foreach (var header in document.Tables)
        {
            var (path, line) = (PathOf(header.Name!), LineOf(header.Name!));
            if (header is TableArraySyntax)
            {
                var parent = Descend(root, path[..^1], line);
                parent.TryAdd(path[^1], new(new List<TomlNode>(), line));
                (parent[path[^1]].Value as List<TomlNode>)?.Add(new(new TomlTable(), line));
            }

            Fill(Descend(root, path, line), header.Items);
        }

        return root;
    }

    /// <summary>The parser quotes the text that it stumbled on, which may be a URL or a key.</summary>
    [GeneratedRegex(@" (with |instead of ).*| `(?!newline`)[^`]{2,}`| \[[^\]]{2,}\]", RegexOptions.Singleline)]
    private static partial Regex Quotation();

    private static TomlTable Table(IEnumerable<KeyValueSyntax> pairs) => Fill([], pairs);

    private static TomlTable Fill(TomlTable table, IEnumerable<KeyValueSyntax> pairs)
    {
        foreach (var pair in pairs)
        {
            var (path, line) = (PathOf(pair.Key!), LineOf(pair.Key!));
            Descend(table, path[..^1], line)[path[^1]] = new(ValueOf(pair.Value), line);
        }

        return table;
    }

    private static TomlTable Descend(TomlTable table, string[] path, int line)
    {
        foreach (var name in path)
        {
            table.TryAdd(name, new(new TomlTable(), line));
            table = table[name].Value switch
            {
                TomlTable inner => inner,
                List<TomlNode> and [.., { Value: TomlTable last }] => last,
                _ => [],
            };
        }

        return table;
    }

    private static object? ValueOf(ValueSyntax? syntax) =>
        syntax switch
        {
            StringValueSyntax text => text.Value ?? "",
            IntegerValueSyntax integer => integer.Value,
            FloatValueSyntax number => number.Value,
            BooleanValueSyntax flag => flag.Value,
            ArraySyntax array => array.Items.Select(item => new TomlNode(ValueOf(item.Value), LineOf(item))).ToList(),
            InlineTableSyntax table => Table(table.Items.Select(item => item.KeyValue!)),
            _ => syntax,
        };

    private static string[] PathOf(KeySyntax key) =>
        [NameOf(key.Key), .. key.DotKeys.Select(dotted => NameOf(dotted.Key))];

    private static string NameOf(BareKeyOrStringValueSyntax? key) =>
        (key is BareKeySyntax bare ? bare.Key?.Text : (key as StringValueSyntax)?.Value) ?? "";

    private static int LineOf(SyntaxNode node) => node.Span.Start.Line + 1;
}
