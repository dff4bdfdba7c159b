using System.Globalization;
using System.Numerics;

namespace ArkivProxy.Configuration;

/// <summary>
/// One table of the file, read key by key. Keys match in any letter case. A bad value is reported and reads as absent,
/// so one pass finds every error. As in proxyd, 0 and the empty string also read as absent, which means the default.
/// A key is known once it has been asked for, so a reader asks for each of its keys even where it has no use for it.
/// </summary>
internal sealed class Section(TomlTable table, string path, int line, ConfigReport report)
{
    private readonly Dictionary<string, TomlNode?> _knownKeys = new(StringComparer.OrdinalIgnoreCase);
    private readonly Dictionary<(string Key, int? Index), Section> _children = [];

    /// <summary>Whether the keys are the operator's own names, of which none is unknown.</summary>
    private bool _keysAreNames;

    public ConfigReport Report => report;

    public int Line => line;

    /// <summary>Ask once everything has been read.</summary>
    public bool HasUnknownKeys => table.Keys.Any(key => !_knownKeys.ContainsKey(key.Trim()));

    public bool Has(string key) => Find(key) is not null;

    public bool IsList(string key) => Find(key)?.Value is List<TomlNode>;

    public bool IsTable(string key) => Find(key)?.Value is TomlTable;

    public bool IsNumber(string key) => Find(key)?.Value is long or double;

    public bool IsNegative(string key) => Find(key)?.Value is < 0L;

    public void Error(string key, string problem)
    {
        // The variable may hold a good value where the file will run.
        if (report.LacksVariableFor(PathOf(key)))
        {
            report.MarkIncomplete();
            Absent(key, problem);
            return;
        }

        report.Error(LineOf(key), $"{PathOf(key)}: {problem}");
    }

    public void Warn(string key, string problem) => report.Warn(LineOf(key), $"{PathOf(key)}: {problem}");

    /// <summary>Reports something that this machine lacks, and the one where the file will run may have.</summary>
    public void Absent(string key, string problem) => report.Absent(LineOf(key), $"{PathOf(key)}: {problem}");

    /// <summary>Warns that a key has no effect, if it is there.</summary>
    public void Ignored(string key, string why)
    {
        if (Has(key))
        {
            report.Ignored(LineOf(key), key, why);
        }
    }

    /// <summary>Reads keys that proxyd may never look at, and so starts on whatever they hold.</summary>
    public T LenientIf<T>(bool isLenient, Func<T> read)
    {
        report.IsLenient = isLenient;
        var value = read();
        report.IsLenient = false;
        return value;
    }

    public string? Text(string key) => TextOf(Find(key), PathOf(key), isSecret: false);

    /// <summary>A URL or a credential: it cannot stand for itself, so an unset variable is an error.</summary>
    public string? Secret(string key)
    {
        var secret = TextOf(Find(key), PathOf(key), isSecret: true);
        if (secret is not null)
        {
            report.AddSecret(secret);
        }

        return secret;
    }

    public bool? Flag(string key) =>
        Scalar(key) switch
        {
            null => null,
            bool flag => flag,
            string text when bool.TryParse(text, out var flag) => flag,
            _ => Mistyped<bool?>(key, "true or false"),
        };

    /// <summary>A flag that is off by default.</summary>
    public bool IsTrue(string key) => Flag(key) == true;

    /// <summary>For the keys where 0 is a value of its own.</summary>
    public long? Integer(string key) =>
        Scalar(key) switch
        {
            null => null,
            long number => Math.Max(number, 0),
            string text when long.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out var number) =>
                number,
            _ => Mistyped<long?>(key, "a whole number"),
        };

    public long? Positive(string key)
    {
        var number = Integer(key);
        return number > 0 ? number : null;
    }

    /// <summary>A positive number, cut to what an array can hold.</summary>
    public int? Count(string key) => Positive(key) is { } number ? (int)Math.Min(number, Array.MaxLength) : null;

    public double? Real(string key)
    {
        var number = Scalar(key) switch
        {
            null => null,
            long whole => whole,
            double real => real,
            string text when double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var real) =>
                real,
            _ => Mistyped<double?>(key, "a number"),
        };
        return number > 0 ? number : null;
    }

    public TimeSpan? Seconds(string key) =>
        Real(key) is { } seconds ? TimeSpan.FromSeconds(Math.Min(seconds, Durations.Max.TotalSeconds)) : null;

    public TimeSpan? Milliseconds(string key) => Seconds(key) / 1000;

    /// <param name="orNanoseconds">Whether a bare number is allowed too, as Go reads one into a duration.</param>
    public TimeSpan? Duration(string key, bool orNanoseconds = false)
    {
        var span = Scalar(key) switch
        {
            null or 0L => null,
            long nanoseconds when orNanoseconds => TimeSpan.FromTicks(nanoseconds / TimeSpan.NanosecondsPerTick),
            string text when Durations.Parse(text) is { } parsed => parsed,
            _ => Mistyped<TimeSpan?>(key, "a duration such as \"500ms\", \"5s\" or \"1h30m\""),
        };
        return span > TimeSpan.Zero ? span : null;
    }

    /// <summary>Null if the key is absent, which some keys tell from an empty list.</summary>
    public List<string>? Texts(string key) =>
        Items(key)?.Select(item => TextOf(item, PathOf(key), isSecret: false)).OfType<string>().ToList();

    /// <summary>A list of texts, each parsed. One that <paramref name="parse"/> cannot read is reported, and stays null.</summary>
    /// <param name="expected">What an entry must be, such as "an IP address".</param>
    public List<T> Parsed<T>(string key, Converter<string, T> parse, string expected)
    {
        var entries = (Texts(key) ?? []).ConvertAll(parse);
        var firstBad = entries.FindIndex(entry => entry is null);
        if (firstBad >= 0)
        {
            Error(key, $"entry {firstBad + 1} is not {expected}");
        }

        return entries;
    }

    /// <summary>One too large for TOML can be given as a string, in decimal or hex.</summary>
    public List<BigInteger>? Integers(string key) =>
        Items(key)?.ConvertAll(item => IntegerOf(item, key) ?? Mistyped<BigInteger>(key, "a list of whole numbers"));

    /// <summary>An absent table reads as an empty one.</summary>
    public Section Table(string key) => Child(key, index: null, Find(key));

    /// <summary>The tables of <c>[[key]]</c>.</summary>
    public List<Section> Tables(string key)
    {
        var items = Items(key) ?? [];
        return [.. items.Select((item, index) => Child(key, index, item))];
    }

    /// <summary>The keys of a table whose keys are the operator's own names. Each can then be read like any other.</summary>
    public List<string> Names()
    {
        _keysAreNames = true;
        return [.. table.Keys];
    }

    /// <summary>The inner tables of such a table.</summary>
    public List<(string Name, Section Section)> NamedTables() =>
        Names().ConvertAll(name => (name, Child(name, index: null, table[name])));

    /// <summary>The strings of such a table. Its keys may be secrets, so findings do not name them.</summary>
    public List<(string Name, string Value, int Line)> NamedTexts(bool areSecrets = false) =>
        Names().ConvertAll(name => (name, TextOf(table[name], path, areSecrets) ?? "", table[name].Line));

    /// <summary>
    /// Takes a key from another table, unless this one has its own. If both hold a table there, that is done for each of
    /// its keys. Call it before the key is read.
    /// </summary>
    /// <param name="spellings">Inner keys that set one thing. None is taken if this table has any.</param>
    public void Inherit(string key, Section from, string[] spellings)
    {
        if (from.Find(key) is not { } inherited)
        {
            return;
        }

        if (Find(key) is not { } own)
        {
            _knownKeys[key] = inherited;
        }
        else if (own.Value is TomlTable ownTable && inherited.Value is TomlTable inheritedTable)
        {
            var ownKeys = ownTable.Keys.ToHashSet(StringComparer.OrdinalIgnoreCase);
            if (ownKeys.Overlaps(spellings))
            {
                ownKeys.UnionWith(spellings);
            }

            foreach (var (name, node) in inheritedTable.Where(entry => !ownKeys.Contains(entry.Key)))
            {
                ownTable.Add(name, node);
            }
        }
    }

    /// <summary>Call it once everything has been read.</summary>
    public void WarnOfUnknownKeys()
    {
        foreach (var (key, node) in table)
        {
            if (_keysAreNames || _knownKeys.ContainsKey(key.Trim()))
            {
                continue;
            }

            var lowerCase = key.ToLowerInvariant();
            var nearest = _knownKeys.Keys.MinBy(known => EditDistance.Between(lowerCase, known)) ?? "";
            var shown = Redaction.UnknownKey(key, EditDistance.Between(lowerCase, nearest));
            report.Warn(node.Line, $"unknown key {PathOf(shown)} is ignored; the nearest known key is {nearest}");
        }

        foreach (var child in _children.Values)
        {
            child.WarnOfUnknownKeys();
        }
    }

    private static BigInteger? ParseBigInteger(string text)
    {
        // Without a leading zero, hex digits that start with 8 or more would be read as a negative number.
        var isHex = text is ['0', 'x', _, ..];
        var digits = isHex ? "0" + text[2..] : text;
        var style = isHex ? NumberStyles.AllowHexSpecifier : NumberStyles.None;
        return BigInteger.TryParse(digits, style, CultureInfo.InvariantCulture, out var number) ? number : null;
    }

    private string PathOf(string key) => path.Length == 0 ? Redaction.Name(key) : $"{path}.{Redaction.Name(key)}";

    private int LineOf(string key) => Find(key)?.Line ?? line;

    private TomlNode? Find(string key)
    {
        if (_knownKeys.TryGetValue(key, out var known))
        {
            return known;
        }

        var spellings = table
            .Where(entry => entry.Key.Trim().Equals(key, StringComparison.OrdinalIgnoreCase))
            .Select(entry => entry.Value)
            .ToList();
        var node = spellings.LastOrDefault();
        _knownKeys[key] = node;
        if (!_keysAreNames)
        {
            report.KnownKeys.Add(key);
        }

        if (spellings.Count > 1)
        {
            Warn(key, $"also given on line {spellings[0].Line} in another letter case, which is ignored");
        }

        return node;
    }

    /// <summary>The value of a key that holds no text, though it may be written as a string or a variable.</summary>
    private object? Scalar(string key)
    {
        var node = Find(key);
        if (node?.Value is not string text)
        {
            return node?.Value;
        }

        // "$NAME" is no number or flag, so here too an unset variable cannot stand as written.
        var expanded = TextOf(node, PathOf(key), isSecret: text.StartsWith('$'));
        return expanded == Variables.Unset ? null : expanded;
    }

    private string? TextOf(TomlNode? node, string keyPath, bool isSecret)
    {
        if (node is null)
        {
            return null;
        }

        if (node.Value is not string text)
        {
            report.Error(node.Line, $"{keyPath}: expected a string in quotes");
            return null;
        }

        // A password may end in a blank; nothing else means to.
        var written = keyPath.EndsWith("password", StringComparison.Ordinal) ? text : text.Trim();
        var value = Variables.Expand(written, report, node.Line, keyPath, isSecret);
        return value.Length > 0 ? value : null;
    }

    private BigInteger? IntegerOf(TomlNode item, string key) =>
        item.Value switch
        {
            long number => number,
            string text => ParseBigInteger(Variables.Expand(text, report, item.Line, PathOf(key), isSecret: false)),
            _ => null,
        };

    private List<TomlNode>? Items(string key) =>
        Find(key)?.Value switch
        {
            null => null,
            List<TomlNode> items => items,
            _ => Mistyped<List<TomlNode>>(key, "a list in square brackets"),
        };

    private Section Child(string key, int? index, TomlNode? node)
    {
        var childPath = index is null ? PathOf(key) : $"{PathOf(key)}[{index + 1}]";
        if (node is { Value: not TomlTable })
        {
            report.Error(node.Line, $"{childPath}: expected a table");
        }

        _children.TryAdd(
            (key, index),
            new Section(node?.Value as TomlTable ?? [], childPath, node?.Line ?? line, report)
        );
        return _children[(key, index)];
    }

    private T? Mistyped<T>(string key, string expected)
    {
        Error(key, $"expected {expected}");
        return default;
    }
}
