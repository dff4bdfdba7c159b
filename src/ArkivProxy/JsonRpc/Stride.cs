using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics;

namespace ArkivProxy.JsonRpc;

/// <summary>64 bytes of text, whose kinds of byte are found all at once, as one bit for each byte.</summary>
internal readonly struct Stride
{
    public const int Length = 64;

    private readonly Vector256<byte> _low;
    private readonly Vector256<byte> _high;

    /// <param name="bytes">At least <see cref="Length"/> of them.</param>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Stride(ReadOnlySpan<byte> bytes)
        : this(Vector256.Create(bytes), Vector256.Create(bytes[(Length / 2)..])) { }

    private Stride(Vector256<byte> low, Vector256<byte> high)
    {
        _low = low;
        _high = high;
    }

    /// <summary>Turns the bits of quotes into those from each opening quote up to, but without, its closing one.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static ulong Quoted(ulong quotes, bool startsInString)
    {
        quotes ^= quotes << 1;
        quotes ^= quotes << 2;
        quotes ^= quotes << 4;
        quotes ^= quotes << 8;
        quotes ^= quotes << 16;
        quotes ^= quotes << 32;
        return startsInString ? ~quotes : quotes;
    }

    public static bool EndsInString(ulong quoted) => quoted >> (Length - 1) != 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ulong Where(char wanted)
    {
        var all = Vector256.Create((byte)wanted);
        return Bits(Vector256.Equals(_low, all), Vector256.Equals(_high, all));
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ulong WhereBelow(char bound)
    {
        var all = Vector256.Create((byte)bound);
        return Bits(Vector256.LessThan(_low, all), Vector256.LessThan(_high, all));
    }

    /// <summary>The same bytes, with these bits set in each.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Stride Or(byte bits) => new(_low | Vector256.Create(bits), _high | Vector256.Create(bits));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong Bits(Vector256<byte> low, Vector256<byte> high) =>
        low.ExtractMostSignificantBits() | (ulong)high.ExtractMostSignificantBits() << 32;
}
