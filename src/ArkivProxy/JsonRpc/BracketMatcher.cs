using System.Numerics;
using System.Runtime.CompilerServices;

namespace ArkivProxy.JsonRpc;

/// <summary>
/// Finds the bracket that closes a JSON object or array, a <see cref="Stride"/> at a time. The steps are inlined, so that
/// the state stays in registers.
/// </summary>
internal struct BracketMatcher
{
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

    /// <summary>Escapes are rare in nodes' answers, so a stride that has one goes byte by byte, as does the tail.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int ScanStride(ReadOnlySpan<byte> text)
    {
        if (_at + Stride.Length <= text.Length)
        {
            var stride = new Stride(text[_at..]);
            if (stride.Where('\\') == 0)
            {
                return ScanVectors(stride);
            }
        }

        return ScanBytes(text);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private int ScanVectors(Stride stride)
    {
        var start = _at;
        _at += Stride.Length;

        var quoted = Stride.Quoted(stride.Where('"'), _isInString);
        _isInString = Stride.EndsInString(quoted);

        var allCurly = stride.Or(CurlyBit);
        var opens = allCurly.Where('{') & ~quoted;
        var closes = allCurly.Where('}') & ~quoted;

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
        for (var end = Math.Min(_at + Stride.Length, text.Length); _at < end; _at++)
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
