using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace ArkivProxy.JsonRpc;

/// <summary>
/// Finds the bracket that closes a JSON object or array, 64 bytes (a stride) at a time. The steps are inlined, so that
/// the state stays in registers.
/// </summary>
internal struct BracketMatcher
{
    private const int Stride = 64;
    private const int NotFound = JsonScanner.Invalid;

    /// <summary>The one bit in which square and curly brackets differ.</summary>
    private const byte CurlyBit = 0x20;

    private int _at;
    private int _depth;
    private bool _isInString;

    /// <summary>The index after the bracket that closes the one at <paramref name="start"/>, or <see cref="JsonScanner.Invalid"/>.</summary>
    public static int FindEnd(ReadOnlySpan<byte> text, int start)
    {
        var matcher = new BracketMatcher { _at = start };
        while (matcher._at < text.Length)
        {
            var end = matcher.ScanStride(text);
            if (end != NotFound)
            {
                return end;
            }
        }

        return NotFound;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector256<byte> Is(Vector256<byte> bytes, char wanted) =>
        Vector256.Equals(bytes, Vector256.Create((byte)wanted));

    /// <summary>A bit for each byte of a stride, set where the byte is the wanted one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Positions(Vector256<byte> low, Vector256<byte> high, char wanted) =>
        Is(low, wanted).ExtractMostSignificantBits() | (ulong)Is(high, wanted).ExtractMostSignificantBits() << 32;

    /// <summary>Turns the bits of quotes into the bits that lie between a pair of them.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong PrefixXor(ulong bits)
    {
        bits ^= bits << 1;
        bits ^= bits << 2;
        bits ^= bits << 4;
        bits ^= bits << 8;
        bits ^= bits << 16;
        return bits ^ bits << 32;
    }

    /// <summary>Escapes are rare in nodes' answers, so a stride that has one goes byte by byte, as does the tail.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int ScanStride(ReadOnlySpan<byte> text)
    {
        if (_at + Stride <= text.Length)
        {
            var low = Vector256.LoadUnsafe(ref MemoryMarshal.GetReference(text), (nuint)_at);
            var high = Vector256.LoadUnsafe(ref MemoryMarshal.GetReference(text), (nuint)_at + Stride / 2);
            var backslashes = Is(low, '\\') | Is(high, '\\');
            if (backslashes == Vector256<byte>.Zero)
            {
                return ScanVectors(low, high);
            }
        }

        return ScanBytes(text);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int ScanVectors(Vector256<byte> low, Vector256<byte> high)
    {
        var start = _at;
        _at += Stride;

        var inStrings = PrefixXor(Positions(low, high, '"')) ^ (_isInString ? ulong.MaxValue : 0);
        _isInString = (long)inStrings < 0;

        var toCurly = Vector256.Create(CurlyBit);
        var opens = Positions(low | toCurly, high | toCurly, '{') & ~inStrings;
        var closes = Positions(low | toCurly, high | toCurly, '}') & ~inStrings;

        // With too few closing brackets to end the container, their order does not matter.
        if (BitOperations.PopCount(closes) < _depth)
        {
            _depth += BitOperations.PopCount(opens) - BitOperations.PopCount(closes);
            return NotFound;
        }

        for (var brackets = opens | closes; brackets != 0; brackets &= brackets - 1)
        {
            var offset = BitOperations.TrailingZeroCount(brackets);
            var isOpening = (opens >> offset & 1) != 0;
            _depth += isOpening ? 1 : -1;
            if (_depth == 0)
            {
                return start + offset + 1;
            }
        }

        return NotFound;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int ScanBytes(ReadOnlySpan<byte> text)
    {
        for (var end = Math.Min(_at + Stride, text.Length); _at < end; _at++)
        {
            switch ((char)text[_at])
            {
                case '\\':
                    _at++;
                    break;
                case '"':
                    _isInString = !_isInString;
                    break;
                case '{' or '[' when !_isInString:
                    _depth++;
                    break;
                case '}' or ']' when !_isInString:
                    _depth--;
                    if (_depth == 0)
                    {
                        return _at + 1;
                    }

                    break;
            }
        }

        return NotFound;
    }
}
