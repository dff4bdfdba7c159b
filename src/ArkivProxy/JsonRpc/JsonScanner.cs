using System.Numerics;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace ArkivProxy.JsonRpc;

/// <summary>Finds where JSON values end, without decoding them. Every method gives the index after the value, or <see cref="Invalid"/>.</summary>
internal static class JsonScanner
{
    public const int Invalid = -1;
    public const int MaxDepth = 64;

    public static int SkipBlanks(ReadOnlySpan<byte> text, int at)
    {
        while (
            (uint)at < (uint)text.Length
            && text[at] <= ' '
            && text[at] is (byte)' ' or (byte)'\n' or (byte)'\r' or (byte)'\t'
        )
        {
            at++;
        }

        return at;
    }

    /// <summary>Checks the whole grammar. As in Go, the bytes of a string need not be valid UTF-8.</summary>
    public static int Validate(ReadOnlySpan<byte> text, int at, int depthLeft)
    {
        switch (Peek(text, at))
        {
            case '"':
                return SkipString(text, at);
            case '{' or '[' when depthLeft > 0:
                var isObject = text[at] == '{';
                var closer = isObject ? '}' : ']';
                at = SkipBlanks(text, at + 1);
                if (Peek(text, at) == closer)
                {
                    return at + 1;
                }

                while (true)
                {
                    at = SkipBlanks(text, Validate(text, isObject ? SkipName(text, at) : at, depthLeft - 1));
                    if (Peek(text, at) != ',')
                    {
                        return Peek(text, at) == closer ? at + 1 : Invalid;
                    }

                    at = SkipBlanks(text, at + 1);
                }

            default:
                return SkipScalar(text, at);
        }
    }

    /// <summary>Checks only that strings close and brackets balance, at any depth and many gigabytes a second.</summary>
    public static int Skip(ReadOnlySpan<byte> text, int at) =>
        Peek(text, at) switch
        {
            '"' => SkipString(text, at),
            '{' or '[' => SkipContainer(text, at),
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

        for (at++; ; at += text[at + 1] == 'u' ? 6 : 2)
        {
            at = FindStringStop(text, at);
            if (Peek(text, at) == '"')
            {
                return at + 1;
            }

            if (Peek(text, at) != '\\' || !IsEscape(text[(at + 1)..]))
            {
                return Invalid;
            }
        }
    }

    /// <summary>From the end of a member's name to the start of its value.</summary>
    public static int SkipColon(ReadOnlySpan<byte> text, int at)
    {
        at = SkipBlanks(text, at);
        return Peek(text, at) == ':' ? SkipBlanks(text, at + 1) : Invalid;
    }

    private static int SkipName(ReadOnlySpan<byte> text, int at) => SkipColon(text, SkipString(text, at));

    private static int FindStringStop(ReadOnlySpan<byte> text, int at)
    {
        for (; at + Vector256<byte>.Count <= text.Length; at += Vector256<byte>.Count)
        {
            var bytes = Vector256.LoadUnsafe(ref MemoryMarshal.GetReference(text), (nuint)at);
            var stops = (
                Is(bytes, '"') | Is(bytes, '\\') | Vector256.LessThan(bytes, Vector256.Create((byte)' '))
            ).ExtractMostSignificantBits();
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

    private static bool IsEscape(ReadOnlySpan<byte> rest) =>
        Peek(rest, 0) switch
        {
            '"' or '\\' or '/' or 'b' or 'f' or 'n' or 'r' or 't' => true,
            'u' => rest.Length > 4 && Hex.IsDigits(rest[1..5]),
            _ => false,
        };

    private static int SkipScalar(ReadOnlySpan<byte> text, int at)
    {
        switch (Peek(text, at))
        {
            case 't':
                return text[at..].StartsWith("true"u8) ? at + 4 : Invalid;
            case 'f':
                return text[at..].StartsWith("false"u8) ? at + 5 : Invalid;
            case 'n':
                return text[at..].StartsWith("null"u8) ? at + 4 : Invalid;
            case '-':
                at++;
                break;
        }

        at = Peek(text, at) == '0' ? at + 1 : SkipDigits(text, at);
        if (Peek(text, at) == '.')
        {
            at = SkipDigits(text, at + 1);
        }

        return Peek(text, at) is 'e' or 'E' ? SkipDigits(text, at + (Peek(text, at + 1) is '+' or '-' ? 2 : 1)) : at;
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

    private static int SkipContainer(ReadOnlySpan<byte> text, int at)
    {
        const int Stride = 64;
        var depth = 0;
        var inString = false;
        while (at < text.Length)
        {
            if (at + Stride <= text.Length)
            {
                var low = Vector256.LoadUnsafe(ref MemoryMarshal.GetReference(text), (nuint)at);
                var high = Vector256.LoadUnsafe(ref MemoryMarshal.GetReference(text), (nuint)at + 32);
                if ((Is(low, '\\') | Is(high, '\\')) == Vector256<byte>.Zero)
                {
                    var quoted = PrefixXor(Positions(low, high, '"')) ^ (inString ? ulong.MaxValue : 0);
                    inString = (long)quoted < 0;

                    // Square and curly brackets differ in one bit.
                    var fold = Vector256.Create((byte)0x20);
                    var opens = Positions(low | fold, high | fold, '{') & ~quoted;
                    var closes = Positions(low | fold, high | fold, '}') & ~quoted;
                    if (BitOperations.PopCount(closes) < depth)
                    {
                        depth += BitOperations.PopCount(opens) - BitOperations.PopCount(closes);
                    }
                    else
                    {
                        for (var brackets = opens | closes; brackets != 0; brackets &= brackets - 1)
                        {
                            var bit = BitOperations.TrailingZeroCount(brackets);
                            depth += (opens >> bit & 1) != 0 ? 1 : -1;
                            if (depth == 0)
                            {
                                return at + bit + 1;
                            }
                        }
                    }

                    at += Stride;
                    continue;
                }
            }

            // Escapes are rare in nodes' answers, so a stride that has one goes byte by byte, as does the tail.
            for (var end = Math.Min(at + Stride, text.Length); at < end; at++)
            {
                switch ((char)text[at])
                {
                    case '\\':
                        at++;
                        break;
                    case '"':
                        inString = !inString;
                        break;
                    case '{' or '[' when !inString:
                        depth++;
                        break;
                    case '}' or ']' when !inString && --depth == 0:
                        return at + 1;
                }
            }
        }

        return Invalid;
    }

    private static Vector256<byte> Is(Vector256<byte> bytes, char wanted) =>
        Vector256.Equals(bytes, Vector256.Create((byte)wanted));

    private static ulong Positions(Vector256<byte> low, Vector256<byte> high, char wanted) =>
        Is(low, wanted).ExtractMostSignificantBits() | (ulong)Is(high, wanted).ExtractMostSignificantBits() << 32;

    /// <summary>Turns the bits of quotes into the bits that lie between a pair of them.</summary>
    private static ulong PrefixXor(ulong bits)
    {
        bits ^= bits << 1;
        bits ^= bits << 2;
        bits ^= bits << 4;
        bits ^= bits << 8;
        bits ^= bits << 16;
        return bits ^ bits << 32;
    }
}
