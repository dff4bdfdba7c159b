using System.Numerics;
using System.Runtime.CompilerServices;

namespace ArkivProxy.JsonRpc;

/// <summary>
/// Checks a large object or array of the kind that nodes write, with no blanks and no escapes. It visits only the bytes
/// outside strings, which are a tenth of such an answer. Whatever it cannot vouch for is left to the full scanner.
/// </summary>
internal static class CompactJson
{
    public const int Undecided = -1;

    /// <summary>Each open container is one bit of a number.</summary>
    private const int MaxDepth = 64;

    /// <summary>What may come next.</summary>
    private enum Expect
    {
        Value,
        ValueOrClose,
        Name,
        NameOrClose,
        Colon,
        CommaOrClose,
    }

    /// <summary>The index after the container that starts at an index, or <see cref="Undecided"/>.</summary>
    public static int Validate(ReadOnlySpan<byte> text, int start, int depthLeft)
    {
        var maxDepth = Math.Min(depthLeft, MaxDepth);
        var expect = Expect.Value;
        var depth = 0;

        // The lowest bit is set while the innermost container is an object.
        ulong objects = 0;
        var isInString = false;
        var scalarEnd = 0;
        Span<byte> tail = stackalloc byte[Stride.Length];
        for (var offset = start; offset < text.Length; offset += Stride.Length)
        {
            scoped var bytes = text[offset..];
            if (bytes.Length < Stride.Length)
            {
                bytes.CopyTo(tail);
                tail[bytes.Length..].Clear();
                bytes = tail;
            }

            var stride = new Stride(bytes);
            var quotes = stride.Where('"');
            var quoted = Stride.Quoted(quotes, isInString);
            isInString = Stride.EndsInString(quoted);

            // Most strings follow a colon or a comma, and are taken in the same visit as that.
            var openings = quotes & quoted;
            var beforeStrings = (openings >> 1) & (stride.Where(':') | stride.Where(','));

            // Any other is visited at its opening quote. So is any byte in a string that would need a closer look.
            var unusual = stride.Where('\\') | stride.WhereBelow(' ');
            var visits = ((~quoted ^ quotes) & ~(beforeStrings << 1)) | unusual;
            for (; visits != 0; visits &= visits - 1)
            {
                var index = BitOperations.TrailingZeroCount(visits);
                var symbol = (char)bytes[index];
                var isBeforeString = (beforeStrings >> index & 1) != 0;
                if (symbol == ':' && expect == Expect.Colon)
                {
                    expect = isBeforeString ? Expect.CommaOrClose : Expect.Value;
                }
                else if (symbol == ',' && expect == Expect.CommaOrClose)
                {
                    var next = (objects & 1) != 0 ? Expect.Name : Expect.Value;
                    expect = isBeforeString ? AfterString(next) : next;
                }
                else if (symbol == '"' && expect <= Expect.NameOrClose)
                {
                    expect = AfterString(expect);
                }
                else if (symbol is '{' or '[' && expect <= Expect.ValueOrClose && depth < maxDepth)
                {
                    depth++;
                    objects = objects << 1 | (symbol == '{' ? 1UL : 0);
                    expect = symbol == '{' ? Expect.NameOrClose : Expect.ValueOrClose;
                }
                else if (Closes(symbol, expect, isObject: (objects & 1) != 0))
                {
                    depth--;
                    if (depth == 0)
                    {
                        return offset + index + 1;
                    }

                    objects >>= 1;
                    expect = Expect.CommaOrClose;
                }
                else if (offset + index >= scalarEnd)
                {
                    var mayBeScalar = expect <= Expect.ValueOrClose;
                    scalarEnd = mayBeScalar ? JsonScanner.SkipScalar(text, offset + index) : JsonScanner.Invalid;
                    if (scalarEnd == JsonScanner.Invalid)
                    {
                        return Undecided;
                    }

                    expect = Expect.CommaOrClose;
                }
            }
        }

        return Undecided;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Expect AfterString(Expect before) => before >= Expect.Name ? Expect.Colon : Expect.CommaOrClose;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool Closes(char symbol, Expect expect, bool isObject) =>
        symbol == (isObject ? '}' : ']') && expect is Expect.CommaOrClose or Expect.NameOrClose or Expect.ValueOrClose;
}
