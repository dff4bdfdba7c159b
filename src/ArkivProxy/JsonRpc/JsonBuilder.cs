using System.Buffers;
using System.Globalization;
using System.Text;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace ArkivProxy.JsonRpc;

/// <summary>Splices JSON text together, starting in a buffer of the caller's (usually on the stack).</summary>
internal ref struct JsonBuilder(Span<byte> scratch)
{
    public const int ScratchSize = 512;

    /// <summary>The length of the longest <see cref="long"/>, with its sign.</summary>
    private const int MaxNumberLength = 20;

    private static readonly SearchValues<byte> Blanks = SearchValues.Create(" \t\r\n"u8);

    private Span<byte> _buffer = scratch;
    private int _length;

    public readonly ReadOnlySpan<byte> Written => _buffer[.._length];

    /// <summary>Any text as a JSON string, with its quotes.</summary>
    public static string Quote(string text)
    {
        // Going through UTF-8 replaces a lone surrogate, which the encoder would throw on.
        var escaped = JsonEncodedText.Encode(Encoding.UTF8.GetBytes(text), JavaScriptEncoder.UnsafeRelaxedJsonEscaping);
        return $"\"{escaped}\"";
    }

    public readonly byte[] ToArray() => Written.ToArray();

    public readonly Json ToJson() => new(ToArray());

    public void Raw(scoped ReadOnlySpan<byte> text) => text.CopyTo(Take(text.Length));

    public void Raw(char symbol) => Take(1)[0] = (byte)symbol;

    /// <summary>Starts the next item or member: writes a comma unless it is the first.</summary>
    public void Next()
    {
        var isFirst = _buffer[_length - 1] is (byte)'[' or (byte)'{';
        if (!isFirst)
        {
            Raw(',');
        }
    }

    /// <summary>Starts a member whose name is given with its quotes.</summary>
    public void Name(scoped ReadOnlySpan<byte> quoted)
    {
        Next();
        Raw(quoted);
        Raw(':');
    }

    public void Member(Json.Child member)
    {
        Name(member.Name.Span);
        Compact(member.Value);
    }

    /// <summary>Writes a valid value without its blanks, so that equal calls are equal bytes.</summary>
    public void Compact(Json value)
    {
        var text = value.Span;
        if (!text.ContainsAny(Blanks))
        {
            Raw(text);
            return;
        }

        var at = 0;
        while (at < text.Length)
        {
            // A string is copied whole, as its blanks count. Anything else goes byte by byte.
            var end = Math.Max(at + 1, JsonScanner.SkipString(text, at));
            Raw(text[at..end]);
            at = JsonScanner.SkipBlanks(text, end);
        }
    }

    public void String(string text) => Raw(Encoding.UTF8.GetBytes(Quote(text)));

    public void Integer(long value) => Format(value, default);

    public void Quantity(long value)
    {
        Raw("\"0x"u8);
        Format(value, "x");
        Raw('"');
    }

    public void Hash(in Hash32 hash)
    {
        var text = Take(Hash32.TextLength + 2);
        text[0] = (byte)'"';
        hash.Format(text[1..]);
        text[^1] = (byte)'"';
    }

    private void Format(long value, ReadOnlySpan<char> format)
    {
        value.TryFormat(Take(MaxNumberLength), out var written, format, CultureInfo.InvariantCulture);
        _length -= MaxNumberLength - written;
    }

    /// <summary>Adds bytes to the text, for the caller to fill.</summary>
    private Span<byte> Take(int count)
    {
        if (count > _buffer.Length - _length)
        {
            Grow(count);
        }

        var taken = _buffer.Slice(_length, count);
        _length += count;
        return taken;
    }

    private void Grow(int count)
    {
        var size = Math.Max(2 * _buffer.Length, _length + count + ScratchSize);
        var larger = GC.AllocateUninitializedArray<byte>(size);
        Written.CopyTo(larger);
        _buffer = larger;
    }
}
