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
    /// <exception cref="NotSupportedException">It cannot be matched in linear time.</exception>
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
            ['\\', 'x', '{', ..] => $"\\u{match.Value[3..^1].PadLeft(4, '0')}",

            // Greed does not change whether a text matches.
            "(?U)" => "",
            "(?P<" => "(?<",
            ['[', ..] => PosixClasses.GetValueOrDefault(match.Value[2..^2], match.Value),
            _ => match.Value,
        };

    /// <summary>The syntax that only Go has. Every other escape matches too, so that an escaped bracket or backslash is not taken for the start of it.</summary>
    [GeneratedRegex(@"\\Q(?<literal>.*?)(\\E|$)|\\[pP][A-Z]|\\x\{[0-9A-Fa-f]{1,4}\}|\\.|\(\?P<|\(\?U\)|\[:[a-z]+:\]")]
    private static partial Regex GoOnly();
}
