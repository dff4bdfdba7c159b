using System.Text.RegularExpressions;

namespace ArkivProxy.Configuration;

/// <summary>Compiles a pattern written for Go. Clients choose the input, so matching takes linear time here too.</summary>
internal static partial class GoRegex
{
    private static readonly Dictionary<string, string> PosixClasses = new()
    {
        ["alnum"] = "0-9A-Za-z",
        ["alpha"] = "A-Za-z",
        ["ascii"] = @"\x00-\x7f",
        ["blank"] = @"\t ",
        ["cntrl"] = @"\x00-\x1f\x7f",
        ["digit"] = "0-9",
        ["graph"] = "!-~",
        ["lower"] = "a-z",
        ["print"] = " -~",
        ["punct"] = @"!-/:-@\[-`{-~",
        ["space"] = @"\t-\r ",
        ["upper"] = "A-Z",
        ["word"] = "0-9A-Za-z_",
        ["xdigit"] = "0-9A-Fa-f",
    };

    /// <exception cref="ArgumentException">It is no pattern.</exception>
    /// <exception cref="NotSupportedException">It cannot be translated, or matched in linear time.</exception>
    public static Regex Compile(string pattern)
    {
        var translated = GoOnly().Replace(pattern, Translate);
        return new Regex(translated, RegexOptions.NonBacktracking | RegexOptions.CultureInvariant);
    }

    private static string Translate(Match match) =>
        match.Value switch
        {
            ['\\', 'Q', ..] => Regex.Escape(match.Groups["literal"].Value),
            ['\\', 'p' or 'P', var category] => $"{match.Value[..2]}{{{category}}}",
            @"\_" => "_",
            ['\\', 'p', '{', '^'] => @"\P{",
            ['\\', 'P', '{', '^'] => @"\p{",
            ['\\', 'x', '{', .. var digits, '}'] when digits.Length <= 4 => $"\\u{digits.PadLeft(4, '0')}",
            ['\\', 'x', '{', ..] or ['[', ':', '^', ..] => throw new NotSupportedException(),
            "(?P<" => "(?<",
            ['(', '?', ..] => WithoutGreedFlag(match.Value),
            ['[', ..] => PosixClasses.GetValueOrDefault(match.Value[2..^2], match.Value),
            _ => match.Value,
        };

    /// <summary>Greed does not change whether a text matches.</summary>
    /// <param name="flags">Such as <c>(?iU)</c> or <c>(?U:</c>.</param>
    private static string WithoutGreedFlag(string flags)
    {
        var others = flags[2..^1].Replace("U", "", StringComparison.Ordinal).TrimEnd('-');
        return others.Length == 0 && flags.EndsWith(')') ? "" : $"(?{others}{flags[^1]}";
    }

    /// <summary>The syntax that only Go has. Every other escape matches too, so that an escaped bracket or backslash is not taken for the start of it.</summary>
    [GeneratedRegex(
        @"\\Q(?<literal>.*?)(\\E|$)|\\[pP]([A-Z]|\{\^)|\\x\{[0-9A-Fa-f]{1,6}\}|\\.|\(\?P<|\(\?[ims-]*U[ims-]*[:)]|\[:\^?[a-z]+:\]"
    )]
    private static partial Regex GoOnly();
}
