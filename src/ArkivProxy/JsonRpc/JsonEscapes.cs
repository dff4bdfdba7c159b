using System.Globalization;
using System.Text;

namespace ArkivProxy.JsonRpc;

/// <summary>The backslash escapes of JSON strings.</summary>
internal static class JsonEscapes
{
    /// <summary>As in <c>\n</c>.</summary>
    private const int ShortLength = 2;

    /// <summary>As in <c>\u00e9</c>.</summary>
    private const int UnicodeLength = 6;

    /// <param name="text">Starts with a backslash.</param>
    public static bool StartsWithEscape(ReadOnlySpan<byte> text) =>
        JsonScanner.Peek(text, 1) switch
        {
            '"' or '\\' or '/' or 'b' or 'f' or 'n' or 'r' or 't' => true,
            'u' => text.Length >= UnicodeLength && Hex.IsDigits(text[ShortLength..UnicodeLength]),
            _ => false,
        };

    /// <param name="text">Starts with a valid escape.</param>
    public static int LengthOf(ReadOnlySpan<byte> text) => text[1] == 'u' ? UnicodeLength : ShortLength;

    /// <summary>The content of a valid string with its escapes resolved. Content that has none is not copied.</summary>
    public static ReadOnlySpan<byte> Resolve(ReadOnlySpan<byte> content)
    {
        var backslash = content.IndexOf((byte)'\\');
        if (backslash < 0)
        {
            return content;
        }

        // By way of UTF-16, which joins the two escapes of a surrogate pair.
        var text = new StringBuilder();
        while (backslash >= 0)
        {
            var escape = content[backslash..];
            text.Append(Encoding.UTF8.GetString(content[..backslash]));
            text.Append(Decode(escape));
            content = escape[LengthOf(escape)..];
            backslash = content.IndexOf((byte)'\\');
        }

        text.Append(Encoding.UTF8.GetString(content));
        return Encoding.UTF8.GetBytes(text.ToString());
    }

    private static char Decode(ReadOnlySpan<byte> escape) =>
        (char)escape[1] switch
        {
            'u' => (char)
                ushort.Parse(escape[ShortLength..UnicodeLength], NumberStyles.HexNumber, CultureInfo.InvariantCulture),
            'b' => '\b',
            'f' => '\f',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            var itself => itself,
        };
}
