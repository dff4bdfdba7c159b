using System.Text;

namespace ArkivProxy.Configuration;

/// <summary>Decodes a config file as editors save it.</summary>
internal static class ConfigText
{
    public static string? Decode(ReadOnlySpan<byte> bytes, ConfigReport report)
    {
        // Without a mark, UTF-16 still gives itself away: a config starts with an ASCII character.
        var (encoding, mark) = bytes switch
        {
            [0xEF, 0xBB, 0xBF, ..] => (Encoding.UTF8, 3),
            [0xFF, 0xFE, 0, 0, ..] => (Encoding.UTF32, 4),
            [0xFF, 0xFE, ..] => (Encoding.Unicode, 2),
            [0xFE, 0xFF, ..] => (Encoding.BigEndianUnicode, 2),
            [not 0, 0, ..] => (Encoding.Unicode, 0),
            [0, not 0, ..] => (Encoding.BigEndianUnicode, 0),
            _ => (Encoding.UTF8, 0),
        };
        var lines = encoding
            .GetString(bytes[mark..])
            .TrimStart('\ufeff')
            .TrimEnd('\u001a', '\0')
            .Replace("\r\n", "\n")
            .Replace('\r', '\n')
            .Split('\n');
        for (var i = 0; i < lines.Length; i++)
        {
            lines[i] = CleanLine(lines[i], i + 1, report);
        }

        return report.HasErrors ? null : string.Join('\n', lines);
    }

    /// <summary>Outside strings, the blanks that come with text copied from a web page are blanks; a comment may hold anything.</summary>
    private static string CleanLine(string line, int number, ConfigReport report)
    {
        var chars = line.ToCharArray();
        var quote = '\0';
        for (var at = 0; at < chars.Length; at++)
        {
            switch (chars[at])
            {
                case '#' when quote == '\0':
                    return new string(chars, 0, at) + line[at..].Replace('\ufffd', '?');
                case '\ufffd':
                    report.Error(number, "this line is not valid UTF-8; save the file as UTF-8");
                    return line;
                case '\\' when quote == '"':
                    at++;
                    break;
                case '"' or '\'' when quote == '\0' || quote == chars[at]:
                    quote = quote == '\0' ? chars[at] : '\0';
                    break;
                case '\u00a0' or '\u200b' or '\u202f' or '\u3000' or '\ufeff' when quote == '\0':
                    chars[at] = ' ';
                    break;
                case '\u201c'
                or '\u201d'
                or '\u2018'
                or '\u2019' when quote == '\0' && line.AsSpan(0, at).TrimEnd() is [.., '=' or '['] or []:
                    report.Error(number, "typographic quotes do not make a string; use straight ones (\")");
                    return line;
            }
        }

        return new string(chars);
    }
}
