using System.Globalization;
using System.Numerics;

namespace ArkivProxy.Configuration;

/// <summary>
/// One table of the file, read key by key. Keys match in any letter case. A bad value is reported and reads as absent,
/// so one pass finds every error. As in proxyd, 0 and the empty string also read as absent, which means the default.
/// </summary>
internal sealed class Section(TomlTable table, string path, int line, ConfigReport report)
{
    /// <summary>What an unset variable reads as in a file that is only checked.</summary>
    public const string Unset = "unset.invalid";

    private readonly Dictionary<string, TomlNode?> _asked = new(StringComparer.OrdinalIgnoreCase);
    private readonly Dictionary<string, Section> _children = [];
    private bool _namesAreFree;

    public ConfigReport Report => report;

    public int Line => line;

    public bool Has(string key) => Find(key) is not null;

    public bool IsList(string key) => Find(key)?.Value is List<TomlNode>;

    public bool IsNumber(string key) => Find(key)?.Value is long or double;

    public void Error(string key, string problem) => report.Error(Find(key)?.Line ?? line, $"{PathOf(key)}: {problem}");

    public void Warn(string key, string problem) => report.Warn(Find(key)?.Line ?? line, $"{PathOf(key)}: {problem}");

    public void Absent(string key, string problem) =>
        report.Absent(Find(key)?.Line ?? line, $"{PathOf(key)}: {problem}");

    /// <summary>Reads keys that proxyd may never look at, and so starts on whatever they hold.</summary>
    public T LenientIf<T>(bool isLenient, Func<T> read)
    {
        report.IsLenient = isLenient;
        var value = read();
        report.IsLenient = false;
        return value;
    }

    public void Ignored(string key, string why)
    {
        if (Has(key))
        {
            report.Ignored(Find(key)!.Line, key, why);
        }
    }

    public string? Text(string key) => TextOf(Find(key), PathOf(key), isSecret: false);

    /// <summary>A URL or a credential: it cannot stand for itself, so an unset variable is an error.</summary>
    public string? Secret(string key) => TextOf(Find(key), PathOf(key), isSecret: true);

    public bool? Flag(string key) =>
        Scalar(key) switch
        {
            null => null,
            bool flag => flag,
            string text when bool.TryParse(text, out var flag) => flag,
            _ => Mistyped<bool?>(key, "true or false"),
        };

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

    public long? Positive(string key) => Integer(key) is > 0 and var number ? number : null;

    public int? Count(string key) => Positive(key) is { } number ? (int)Math.Min(number, Array.MaxLength) : null;

    public double? Real(string key) =>
        Scalar(key) switch
        {
            null => null,
            long number => number > 0 ? number : null,
            double number => number > 0 ? number : null,
            string text when double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out var number) =>
                number > 0 ? number : null,
            _ => Mistyped<double?>(key, "a number"),
        };

    public TimeSpan? Seconds(string key) =>
        Real(key) is { } seconds ? TimeSpan.FromSeconds(Math.Min(seconds, Durations.Max.TotalSeconds)) : null;

    public TimeSpan? Milliseconds(string key) => Seconds(key) / 1000;

    public TimeSpan? Duration(string key, bool orNanoseconds = false) =>
        Scalar(key) switch
        {
            null or 0L => null,
            long nanoseconds when orNanoseconds => nanoseconds > 0
                ? TimeSpan.FromTicks(nanoseconds / TimeSpan.NanosecondsPerTick)
                : null,
            string text when Durations.Parse(text) is { } span => span > TimeSpan.Zero ? span : null,
            _ => Mistyped<TimeSpan?>(key, "a duration such as \"500ms\", \"5s\" or \"1h30m\""),
        };

    /// <summary>Null if the key is absent, which some keys tell from an empty list.</summary>
    public List<string>? Texts(string key) =>
        Items(key)?.Select(item => TextOf(item, PathOf(key), isSecret: false)).OfType<string>().ToList();

    /// <summary>One too large for TOML can be given as a string, in decimal or hex.</summary>
    public List<BigInteger>? Integers(string key) =>
        Items(key)
            ?.Select(item =>
                item.Value switch
                {
                    long number => number,
                    string text
                        when Expand(text, item.Line, PathOf(key), isSecret: false) is { } digits
                            && (
                                digits is ['0', 'x', _, ..]
                                    ? BigInteger.TryParse(
                                        "0" + digits[2..],
                                        NumberStyles.AllowHexSpecifier,
                                        CultureInfo.InvariantCulture,
                                        out var number
                                    )
                                    : BigInteger.TryParse(
                                        digits,
                                        NumberStyles.None,
                                        CultureInfo.InvariantCulture,
                                        out number
                                    )
                            ) => number,
                    _ => Mistyped<BigInteger>(key, "a list of whole numbers"),
                }
            )
            .ToList();

    /// <summary>An absent table reads as an empty one.</summary>
    public Section Table(string key) => Child(PathOf(key), Find(key));

    /// <summary>The tables of <c>[[key]]</c>.</summary>
    public List<Section> Tables(string key) =>
        Items(key)?.Select((item, index) => Child($"{PathOf(key)}[{index + 1}]", item)).ToList() ?? [];

    /// <summary>The inner tables of a table whose keys are the operator's own names.</summary>
    public List<(string Name, Section Section)> NamedTables()
    {
        _namesAreFree = true;
        return [.. table.Select(entry => (entry.Key, Child(PathOf(entry.Key), entry.Value)))];
    }

    /// <summary>The strings of such a table. Its keys may be secrets, so findings do not name them.</summary>
    public List<(string Name, string Value, int Line)> NamedTexts(bool areSecrets = false)
    {
        _namesAreFree = true;
        return [.. table.Select(entry => (entry.Key, TextOf(entry.Value, path, areSecrets) ?? "", entry.Value.Line))];
    }

    /// <summary>Resolves a whole-value <c>$NAME</c>; a leading backslash escapes it.</summary>
    public string? Expand(string text, int at, string where, bool isSecret)
    {
        if (text is not ['$', _, ..] || !(isSecret || text[1..].All(c => char.IsAsciiLetterOrDigit(c) || c == '_')))
        {
            return text.StartsWith('\\') && (isSecret || text.StartsWith(@"\$", StringComparison.Ordinal))
                ? text[1..]
                : text;
        }

        if (report.Variable(text[1..]) is { } value)
        {
            return value;
        }

        // A password that merely starts with a dollar sign must not be printed.
        var name =
            text[1..].All(c => char.IsAsciiLetterUpper(c) || char.IsAsciiDigit(c) || c == '_') || !isSecret
                ? text
                : "that it names";
        if (isSecret)
        {
            report.Absent(at, $"{where}: the environment variable {name} is not set");
            return Unset;
        }

        report.Warn(at, $"{where}: the environment variable {name} is not set, so the text stands as written");
        return text;
    }

    /// <summary>Call it once everything has been read.</summary>
    public void WarnOfUnknownKeys()
    {
        foreach (var (key, node) in table.Where(entry => !_namesAreFree && !_asked.ContainsKey(entry.Key.Trim())))
        {
            var nearest = _asked.Keys.MinBy(known => Distance(key.ToLowerInvariant(), known));
            report.Warn(node.Line, $"unknown key {PathOf(key)} is ignored; the nearest known key is {nearest}");
        }

        foreach (var child in _children.Values)
        {
            child.WarnOfUnknownKeys();
        }
    }

    private static int Distance(string a, string b)
    {
        var row = Enumerable.Range(0, b.Length + 1).ToArray();
        foreach (var letter in a)
        {
            var diagonal = row[0]++;
            for (var j = 1; j <= b.Length; j++)
            {
                (row[j], diagonal) = (
                    Math.Min(Math.Min(row[j], row[j - 1]) + 1, diagonal + (letter == b[j - 1] ? 0 : 1)),
                    row[j]
                );
            }
        }

        return row[^1];
    }

    private string PathOf(string key) => path.Length == 0 ? key : $"{path}.{key}";

    private TomlNode? Find(string key)
    {
        if (!_asked.TryGetValue(key, out var node))
        {
            report.KnownKeys.Add(key);
            var spellings = table
                .Where(entry => entry.Key.Trim().Equals(key, StringComparison.OrdinalIgnoreCase))
                .Select(entry => entry.Value)
                .ToList();
            _asked[key] = node = spellings.LastOrDefault();
            if (spellings.Count > 1)
            {
                Warn(key, $"also given on line {spellings[0].Line} in another letter case, which is ignored");
            }
        }

        return node;
    }

    private object? Scalar(string key)
    {
        var node = Find(key);
        if (node?.Value is not string text)
        {
            return node?.Value;
        }

        return TextOf(node, PathOf(key), isSecret: text.StartsWith('$')) is { } expanded and not Unset
            ? expanded
            : null;
    }

    private string? TextOf(TomlNode? node, string where, bool isSecret)
    {
        if (node?.Value is string text)
        {
            // A password may end in a blank; nothing else means to.
            var meant = where.EndsWith("password", StringComparison.Ordinal) ? text : text.Trim();
            return Expand(meant, node.Line, where, isSecret) is { Length: > 0 } value ? value : null;
        }

        if (node is not null)
        {
            report.Error(node.Line, $"{where}: expected a string in quotes");
        }

        return null;
    }

    private List<TomlNode>? Items(string key) =>
        Find(key)?.Value switch
        {
            null => null,
            List<TomlNode> items => items,
            _ => Mistyped<List<TomlNode>>(key, "a list in square brackets"),
        };

    private Section Child(string where, TomlNode? node)
    {
        if (node is { Value: not TomlTable })
        {
            report.Error(node.Line, $"{where}: expected a table");
        }

        _children.TryAdd(where, new(node?.Value as TomlTable ?? [], where, node?.Line ?? line, report));
        return _children[where];
    }

    private T? Mistyped<T>(string key, string expected)
    {
        Error(key, $"expected {expected}");
        return default;
    }
}
