using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace ArkivProxy.JsonRpc;

/// <summary>Finds where JSON values end, without decoding them. A method that skips a value gives the index after it, or <see cref="Invalid"/>.</summary>
internal static class JsonScanner
{
    public const int Invalid = -1;
    public const int MaxDepth = 64;

    public static int SkipBlanks(ReadOnlySpan<byte> text, int at)
    {
        while ((uint)at < (uint)text.Length && IsBlank(text[at]))
        {
            at++;
        }

        return at;
    }

    /// <summary>Checks the whole grammar. As in Go, the bytes of a string need not be valid UTF-8.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)] // So that nesting costs one stack frame for each level.
    public static int Validate(ReadOnlySpan<byte> text, int at, int depthLeft) =>
        Peek(text, at) switch
        {
            '"' => SkipString(text, at),
            '{' when depthLeft > 0 => ValidateObject(text, at, depthLeft),
            '[' when depthLeft > 0 => ValidateArray(text, at, depthLeft),
            _ => SkipScalar(text, at),
        };

    /// <summary>The same as <see cref="Validate"/>, and faster for what may be a large answer.</summary>
    public static int ValidateWhole(ReadOnlySpan<byte> text, int at, int depthLeft)
    {
        var mayBeLarge = Peek(text, at) is '{' or '[' && text.Length - at >= Stride.Length;
        var end = mayBeLarge ? CompactJson.Validate(text, at, depthLeft) : CompactJson.Undecided;
        return end == CompactJson.Undecided ? Validate(text, at, depthLeft) : end;
    }

    /// <summary>Checks only that strings close and brackets balance, at any depth and many gigabytes a second.</summary>
    public static int Skip(ReadOnlySpan<byte> text, int at) =>
        Peek(text, at) switch
        {
            '"' => SkipString(text, at),
            '{' or '[' => BracketMatcher.FindEnd(text, at),
            _ => SkipScalar(text, at),
        };

    /// <summary>The byte at an index, or 0 outside the text, so that <see cref="Invalid"/> flows through a scan unchecked.</summary>
    public static char Peek(ReadOnlySpan<byte> text, int at) => (uint)at < (uint)text.Length ? (char)text[at] : '\0';

    public static int SkipString(ReadOnlySpan<byte> text, int at)
    {
        if (Peek(text, at) != '"')
        {
            return Invalid;
        }

        at++;
        while (true)
        {
            at = FindStringStop(text, at);
            if (Peek(text, at) == '"')
            {
                return at + 1;
            }

            if (Peek(text, at) != '\\' || !JsonEscapes.StartsWithEscape(text[at..]))
            {
                return Invalid;
            }

            at += JsonEscapes.LengthOf(text[at..]);
        }
    }

    /// <summary>From the end of a member's name to the start of its value.</summary>
    public static int SkipColon(ReadOnlySpan<byte> text, int at)
    {
        at = SkipBlanks(text, at);
        return Peek(text, at) == ':' ? SkipBlanks(text, at + 1) : Invalid;
    }

    /// <summary>Moves past the blanks after a value. If a comma follows, moves on to what comes after it and gives true.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)] // So that the index stays in a register.
    public static bool TrySkipComma(ReadOnlySpan<byte> text, ref int at)
    {
        at = SkipBlanks(text, at);
        if (Peek(text, at) != ',')
        {
            return false;
        }

        at = SkipBlanks(text, at + 1);
        return true;
    }

    // The first comparison settles nearly every byte.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static bool IsBlank(byte symbol) =>
        symbol <= ' ' && symbol is (byte)' ' or (byte)'\n' or (byte)'\r' or (byte)'\t';

    private static int ValidateObject(ReadOnlySpan<byte> text, int at, int depthLeft)
    {
        at = SkipBlanks(text, at + 1);
        var hasMore = Peek(text, at) != '}';
        while (hasMore)
        {
            var valueStart = SkipColon(text, SkipString(text, at));
            at = Validate(text, valueStart, depthLeft - 1);
            hasMore = TrySkipComma(text, ref at);
        }

        return Peek(text, at) == '}' ? at + 1 : Invalid;
    }

    private static int ValidateArray(ReadOnlySpan<byte> text, int at, int depthLeft)
    {
        at = SkipBlanks(text, at + 1);
        var hasMore = Peek(text, at) != ']';
        while (hasMore)
        {
            at = Validate(text, at, depthLeft - 1);
            hasMore = TrySkipComma(text, ref at);
        }

        return Peek(text, at) == ']' ? at + 1 : Invalid;
    }

    /// <summary>The next quote, backslash or control character, else the end of the text.</summary>
    private static int FindStringStop(ReadOnlySpan<byte> text, int at)
    {
        for (; at + Vector256<byte>.Count <= text.Length; at += Vector256<byte>.Count)
        {
            var bytes = Vector256.LoadUnsafe(ref MemoryMarshal.GetReference(text), (nuint)at);
            var quotes = Vector256.Equals(bytes, Vector256.Create((byte)'"'));
            var backslashes = Vector256.Equals(bytes, Vector256.Create((byte)'\\'));
            var controls = Vector256.LessThan(bytes, Vector256.Create((byte)' '));
            var stops = (quotes | backslashes | controls).ExtractMostSignificantBits();
            if (stops != 0)
            {
                return at + BitOperations.TrailingZeroCount(stops);
            }
        }

        while (at < text.Length && text[at] is not ((byte)'"' or (byte)'\\' or < (byte)' '))
        {
            at++;
        }

        return at;
    }

    /// <summary>Skips a number, <c>true</c>, <c>false</c> or <c>null</c>.</summary>
    public static int SkipScalar(ReadOnlySpan<byte> text, int at) =>
        Peek(text, at) switch
        {
            't' => SkipWord(text, at, "true"u8),
            'f' => SkipWord(text, at, "false"u8),
            'n' => SkipWord(text, at, "null"u8),
            '-' => SkipUnsignedNumber(text, at + 1),
            _ => SkipUnsignedNumber(text, at),
        };

    [MethodImpl(MethodImplOptions.AggressiveInlining)] // So that the word is compared as a constant.
    private static int SkipWord(ReadOnlySpan<byte> text, int at, ReadOnlySpan<byte> word) =>
        text[at..].StartsWith(word) ? at + word.Length : Invalid;

    private static int SkipUnsignedNumber(ReadOnlySpan<byte> text, int at)
    {
        // No digit may follow a leading zero.
        at = Peek(text, at) == '0' ? at + 1 : SkipDigits(text, at);
        if (Peek(text, at) == '.')
        {
            at = SkipDigits(text, at + 1);
        }

        if (Peek(text, at) is not ('e' or 'E'))
        {
            return at;
        }

        at++;
        if (Peek(text, at) is '+' or '-')
        {
            at++;
        }

        return SkipDigits(text, at);
    }

    private static int SkipDigits(ReadOnlySpan<byte> text, int start)
    {
        var at = start;
        while (char.IsAsciiDigit(Peek(text, at)))
        {
            at++;
        }

        return at > start ? at : Invalid;
    }
}
