using System.Buffers.Text;
using System.Text;

namespace ArkivProxy.JsonRpc;

/// <summary>
/// One JSON value, as a slice of the bytes that it came in. The default is an absent value. No accessor throws: a
/// value of another kind, or a broken one, reads as absent.
/// </summary>
internal readonly struct Json(ReadOnlyMemory<byte> bytes)
{
    /// <summary>The length of <c>\uXXXX</c>, the longest way to write one letter.</summary>
    private const int MaxBytesPerLetter = 6;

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
    public ReadOnlySpan<byte> Utf8 => IsString ? JsonEscapes.Resolve(Span[1..^1]) : default;

    public string? Text => IsString ? Encoding.UTF8.GetString(Utf8) : null;

    public Hash32? Hash => Hash32.Parse(Utf8);

    /// <summary>A hex quantity in a string.</summary>
    public long? Quantity => Hex.ReadQuantity(Utf8, out var value) is null ? value : null;

    /// <summary>A JSON number without a fraction.</summary>
    public long? Integer
    {
        get
        {
            var isNumber = Utf8Parser.TryParse(Span, out long value, out var used);
            return isNumber && used == bytes.Length ? value : null;
        }
    }

    /// <summary>A count or height, as a hex quantity or as a number that is not negative.</summary>
    public long? Natural
    {
        get
        {
            if (Quantity is { } quantity)
            {
                return quantity;
            }

            var integer = Integer;
            return integer >= 0 ? integer : null;
        }
    }

    public Children Items => new(IsArray ? bytes : default);

    public Children Members => new(IsObject ? bytes : default);

    private char First => JsonScanner.Peek(Span, 0);

    public Json this[int index]
    {
        get
        {
            var position = 0;
            foreach (var item in Items)
            {
                if (position == index)
                {
                    return item.Value;
                }

                position++;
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
        var isWhole = JsonScanner.SkipBlanks(text, end) == text.Length;
        return isWhole ? new Json(document[start..end]) : default;
    }

    /// <summary>Whether go-ethereum takes a member's name (without its quotes) for <paramref name="wanted"/>.</summary>
    public static bool IsName(ReadOnlySpan<byte> name, ReadOnlySpan<byte> wanted)
    {
        // Escapes and the two letters outside ASCII that fold into it (U+017F, U+212A) only ever make a name longer.
        if (name.Length <= wanted.Length)
        {
            return Ascii.EqualsIgnoreCase(name, wanted);
        }

        if (name.Length > MaxBytesPerLetter * wanted.Length)
        {
            return false;
        }

        var isPlainAscii = !name.Contains((byte)'\\') && Ascii.IsValid(name);
        if (isPlainAscii)
        {
            return false;
        }

        var folded = Encoding.UTF8.GetString(JsonEscapes.Resolve(name)).Replace('\u017f', 's').Replace('\u212a', 'k');
        return Ascii.EqualsIgnoreCase(wanted, folded);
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

    /// <summary>An item of an array, or a member of an object.</summary>
    /// <param name="Name">Absent for an item of an array.</param>
    public readonly record struct Child(Json Name, Json Value)
    {
        public bool Is(ReadOnlySpan<byte> name) => IsName(Name.Span[1..^1], name);
    }

    /// <summary>Walks an array or an object without allocating.</summary>
    public struct Children(ReadOnlyMemory<byte> container)
    {
        /// <summary>Just after the opening bracket, or after the last comma.</summary>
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
            var nameEnd = nameStart;
            var start = nameStart;
            if (JsonScanner.Peek(text, 0) == '{')
            {
                nameEnd = JsonScanner.SkipString(text, nameStart);
                start = JsonScanner.SkipColon(text, nameEnd);
            }

            var end = JsonScanner.Skip(text, start);
            if (end == JsonScanner.Invalid)
            {
                return false;
            }

            Current = new Child(new Json(container[nameStart..nameEnd]), new Json(container[start..end]));
            _at = JsonScanner.SkipBlanks(text, end) + 1;
            return true;
        }
    }
}
