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

            // A string is visited at its opening quote, and at any byte that would need a closer look.
            var unusual = stride.Where('\\') | stride.WhereBelow(' ');
            for (var visits = (~quoted ^ quotes) | unusual; visits != 0; visits &= visits - 1)
            {
                var index = BitOperations.TrailingZeroCount(visits);
                var symbol = (char)bytes[index];
                if (symbol == '"' && expect <= Expect.NameOrClose)
                {
                    expect = expect >= Expect.Name ? Expect.Colon : Expect.CommaOrClose;
                }
                else if (symbol == ':' && expect == Expect.Colon)
                {
                    expect = Expect.Value;
                }
                else if (symbol == ',' && expect == Expect.CommaOrClose)
                {
                    expect = (objects & 1) != 0 ? Expect.Name : Expect.Value;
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
    private static bool Closes(char symbol, Expect expect, bool isObject) =>
        symbol == (isObject ? '}' : ']') && expect is Expect.CommaOrClose or Expect.NameOrClose or Expect.ValueOrClose;
}
