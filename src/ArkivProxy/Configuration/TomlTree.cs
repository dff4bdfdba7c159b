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
        if (document.HasErrors)
        {
            ReportErrors(document, report);
            return null;
        }

        var root = Table(document.KeyValues);
        foreach (var header in document.Tables)
        {
            var path = PathOf(header.Name!);
            var line = LineOf(header.Name!);
            if (header is TableArraySyntax)
            {
                AppendTable(Descend(root, path[..^1], line), path[^1], line);
            }

            Fill(Descend(root, path, line), header.Items);
        }

        return root;
    }

    /// <summary>Reports the first error of each line, as the others follow from it.</summary>
    private static void ReportErrors(DocumentSyntax document, ConfigReport report)
    {
        var errors = document.Diagnostics.Where(diagnostic => diagnostic.Kind == DiagnosticMessageKind.Error);
        foreach (var error in errors.DistinctBy(error => error.Span.Start.Line))
        {
            var cause = Quotation().Replace(error.Message, "").Trim();
            report.Error(error.Span.Start.Line + 1, $"invalid TOML: {cause}");
        }
    }

    /// <summary>Starts the next table of <c>[[name]]</c>.</summary>
    private static void AppendTable(TomlTable parent, string name, int line)
    {
        parent.TryAdd(name, new TomlNode(new List<TomlNode>(), line));
        if (parent[name].Value is List<TomlNode> tables)
        {
            tables.Add(new TomlNode(new TomlTable(), line));
        }
    }

    /// <summary>The parser quotes the text that it stumbled on, which may be a URL or a key.</summary>
    [GeneratedRegex(@" (with |instead of ).*| `(?!newline`)[^`]{2,}`| \[[^\]]{2,}\]", RegexOptions.Singleline)]
    private static partial Regex Quotation();

    private static TomlTable Table(IEnumerable<KeyValueSyntax> pairs) => Fill([], pairs);

    private static TomlTable Fill(TomlTable table, IEnumerable<KeyValueSyntax> pairs)
    {
        foreach (var pair in pairs)
        {
            var path = PathOf(pair.Key!);
            var line = LineOf(pair.Key!);
            var parent = Descend(table, path[..^1], line);
            parent[path[^1]] = new TomlNode(ValueOf(pair.Value), line);
        }

        return table;
    }

    /// <summary>The table at a path, made if need be. In a list of tables the path leads to the last.</summary>
    private static TomlTable Descend(TomlTable table, string[] path, int line)
    {
        foreach (var name in path)
        {
            table.TryAdd(name, new TomlNode(new TomlTable(), line));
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
        key switch
        {
            BareKeySyntax bare => bare.Key?.Text ?? "",
            StringValueSyntax quoted => quoted.Value ?? "",
            _ => "",
        };

    private static int LineOf(SyntaxNode node) => node.Span.Start.Line + 1;
}
