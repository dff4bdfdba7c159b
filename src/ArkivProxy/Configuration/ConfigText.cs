using System.Text;

namespace ArkivProxy.Configuration;

/// <summary>Decodes a config file as editors save it, and as it comes when copied from a web page.</summary>
internal static class ConfigText
{
    private const char ByteOrderMark = '\ufeff';
    private const char DosEndOfFile = '\u001a';

    /// <summary>What the decoder gives for bytes that are not valid in the encoding.</summary>
    private const char Undecodable = '\ufffd';

    private const char NoQuote = '\0';

    public static string? Decode(ReadOnlySpan<byte> bytes, ConfigReport report)
    {
        var (encoding, markLength) = DetectEncoding(bytes);
        var text = encoding.GetString(bytes[markLength..]).TrimStart(ByteOrderMark).TrimEnd(DosEndOfFile, '\0');
        var lines = text.Replace("\r\n", "\n").Replace('\r', '\n').Split('\n');
        for (var i = 0; i < lines.Length; i++)
        {
            lines[i] = CleanLine(lines[i], i + 1, report);
        }

        return report.HasErrors ? null : string.Join('\n', lines);
    }

    private static (Encoding Encoding, int MarkLength) DetectEncoding(ReadOnlySpan<byte> bytes) =>
        bytes switch
        {
            [0xEF, 0xBB, 0xBF, ..] => (Encoding.UTF8, 3),
            [0xFF, 0xFE, 0, 0, ..] => (Encoding.UTF32, 4),
            [0xFF, 0xFE, ..] => (Encoding.Unicode, 2),
            [0xFE, 0xFF, ..] => (Encoding.BigEndianUnicode, 2),

            // A config starts with an ASCII character, so UTF-16 without a mark has a zero in its first two bytes.
            [not 0, 0, ..] => (Encoding.Unicode, 0),
            [0, not 0, ..] => (Encoding.BigEndianUnicode, 0),
            _ => (Encoding.UTF8, 0),
        };

    /// <summary>Outside strings, unusual blanks become spaces. A comment may hold anything.</summary>
    private static string CleanLine(string line, int lineNumber, ConfigReport report)
    {
        var chars = line.ToCharArray();
        var openQuote = NoQuote;
        for (var at = 0; at < chars.Length; at++)
        {
            var current = chars[at];
            if (current == Undecodable)
            {
                report.Error(lineNumber, "this line is not valid UTF-8; save the file as UTF-8");
                return line;
            }

            if (openQuote != NoQuote)
            {
                if (current == '\\' && openQuote == '"')
                {
                    at++;
                }
                else if (current == openQuote)
                {
                    openQuote = NoQuote;
                }
            }
            else if (current == '#')
            {
                return new string(chars, 0, at) + line[at..].Replace(Undecodable, '?');
            }
            else if (current is '"' or '\'')
            {
                openQuote = current;
            }
            else if (IsUnusualBlank(current))
            {
                chars[at] = ' ';
            }
            else if (IsTypographicQuote(current) && MayStartString(line.AsSpan(0, at)))
            {
                report.Error(lineNumber, "typographic quotes do not make a string; use straight ones (\")");
                return line;
            }
        }

        return new string(chars);
    }

    private static bool IsUnusualBlank(char letter) =>
        letter is '\u00a0' or '\u200b' or '\u202f' or '\u3000' or ByteOrderMark;

    private static bool IsTypographicQuote(char letter) => letter is '\u201c' or '\u201d' or '\u2018' or '\u2019';

    private static bool MayStartString(ReadOnlySpan<char> before) => before.TrimEnd() is [] or [.., '=' or '['];
}
