using System.Buffers.Text;
using System.Globalization;
using System.Text;

namespace ArkivProxy.JsonRpc;

/// <summary>
/// One JSON value, as a slice of the bytes that it came in. The default is an absent value. No accessor throws: a
/// value of another kind, or a broken one, reads as absent.
/// </summary>
internal readonly struct Json(ReadOnlyMemory<byte> bytes)
{
    public static readonly Json Null = From("null");

    public ReadOnlyMemory<byte> Bytes => bytes;

    public ReadOnlySpan<byte> Span => bytes.Span;

    public bool IsAbsent => bytes.IsEmpty;

    public bool IsNullOrAbsent => First is 'n' or '\0';

    public bool IsString => First == '"';

    public bool IsArray => First == '[';

    public bool IsObject => First == '{';

    public bool IsTrue => First == 't';

    public bool IsFalse => First == 'f';

    public bool IsEmptyArray => IsArray && this[0].IsAbsent;

    /// <summary>A string's content with its escapes resolved; empty for any other value.</summary>
    public ReadOnlySpan<byte> Utf8 => IsString ? Unescape(Span[1..^1]) : default;

    public string? Text => IsString ? Encoding.UTF8.GetString(Utf8) : null;

    public Hash32? Hash => Hash32.Parse(Utf8);

    /// <summary>A hex quantity in a string.</summary>
    public long? Quantity => Hex.ReadQuantity(Utf8, out var value) is null ? value : null;

    /// <summary>A JSON number without a fraction.</summary>
    public long? Integer =>
        Utf8Parser.TryParse(Span, out long value, out var used) && used == bytes.Length ? value : null;

    /// <summary>A count or height in either spelling.</summary>
    public long? Natural => Quantity ?? (Integer is >= 0 and var value ? value : null);

    public Children Items => new(IsArray ? bytes : default);

    public Children Members => new(IsObject ? bytes : default);

    private char First => JsonScanner.Peek(Span, 0);

    public Json this[int index]
    {
        get
        {
            foreach (var item in Items)
            {
                if (index-- == 0)
                {
                    return item.Value;
                }
            }

            return default;
        }
    }

    /// <summary>The first member spelled exactly so. For nodes' answers; a client's object is read with <see cref="Argument"/>.</summary>
    public Json this[ReadOnlySpan<byte> name]
    {
        get
        {
            foreach (var member in Members)
            {
                if (member.Name.Span[1..^1].SequenceEqual(name))
                {
                    return member.Value;
                }
            }

            return default;
        }
    }

    /// <summary>Wraps text that is known to be JSON.</summary>
    public static Json From(string text) => new(Encoding.UTF8.GetBytes(text));

    /// <summary>Reads a whole document; absent if it is not valid.</summary>
    public static Json Parse(ReadOnlyMemory<byte> document)
    {
        var text = document.Span;
        var start = JsonScanner.SkipBlanks(text, 0);
        var end = JsonScanner.Validate(text, start, JsonScanner.MaxDepth);
        return JsonScanner.SkipBlanks(text, end) == text.Length ? new(document[start..end]) : default;
    }

    /// <summary>Whether go-ethereum takes a member's name (without its quotes) for <paramref name="wanted"/>.</summary>
    public static bool IsName(ReadOnlySpan<byte> name, ReadOnlySpan<byte> wanted)
    {
        // Escapes and the two letters outside ASCII that fold into it (U+017F, U+212A) only ever make a name longer.
        if (name.Length <= wanted.Length)
        {
            return Ascii.EqualsIgnoreCase(name, wanted);
        }

        return name.Length <= 6 * wanted.Length
            && (name.Contains((byte)'\\') || !Ascii.IsValid(name))
            && Ascii.EqualsIgnoreCase(
                wanted,
                Encoding.UTF8.GetString(Unescape(name)).Replace('\u017f', 's').Replace('\u212a', 'k')
            );
    }

    /// <summary>A member as go-ethereum reads it: in any letter case, and the last of its name.</summary>
    public Json Argument(ReadOnlySpan<byte> name)
    {
        Json found = default;
        foreach (var member in Members)
        {
            if (member.Is(name))
            {
                found = member.Value;
            }
        }

        return found;
    }

    /// <summary>A copy that outlives the buffer of the answer.</summary>
    public Json Clone() => new(bytes.ToArray());

    public override string ToString() => Encoding.UTF8.GetString(Span);

    private static ReadOnlySpan<byte> Unescape(ReadOnlySpan<byte> content)
    {
        if (!content.Contains((byte)'\\'))
        {
            return content;
        }

        var text = new StringBuilder();
        for (int at; (at = content.IndexOf((byte)'\\')) >= 0; )
        {
            var escape = (char)content[at + 1];
            text.Append(Encoding.UTF8.GetString(content[..at]))
                .Append(
                    escape switch
                    {
                        'u' => (char)
                            ushort.Parse(
                                content.Slice(at + 2, 4),
                                NumberStyles.HexNumber,
                                CultureInfo.InvariantCulture
                            ),
                        'b' => '\b',
                        'f' => '\f',
                        'n' => '\n',
                        'r' => '\r',
                        't' => '\t',
                        _ => escape,
                    }
                );
            content = content[(at + (escape == 'u' ? 6 : 2))..];
        }

        return Encoding.UTF8.GetBytes(text.Append(Encoding.UTF8.GetString(content)).ToString());
    }

    /// <param name="Name">Absent for an item of an array.</param>
    public readonly record struct Child(Json Name, Json Value)
    {
        public bool Is(ReadOnlySpan<byte> name) => IsName(Name.Span[1..^1], name);
    }

    public struct Children(ReadOnlyMemory<byte> container)
    {
        private int _at = 1;

        public Child Current { get; private set; }

        public readonly Children GetEnumerator() => this;

        public readonly List<Json> ToList()
        {
            var values = new List<Json>();
            foreach (var child in this)
            {
                values.Add(child.Value);
            }

            return values;
        }

        public bool MoveNext()
        {
            var text = container.Span;
            var nameStart = JsonScanner.SkipBlanks(text, _at);
            var isMember = JsonScanner.Peek(text, 0) == '{';
            var nameEnd = isMember ? JsonScanner.SkipString(text, nameStart) : nameStart;
            var start = isMember ? JsonScanner.SkipColon(text, nameEnd) : nameStart;
            var end = JsonScanner.Skip(text, start);
            if (end == JsonScanner.Invalid)
            {
                return false;
            }

            Current = new(new(container[nameStart..nameEnd]), new(container[start..end]));
            _at = JsonScanner.SkipBlanks(text, end) + 1;
            return true;
        }
    }
}
