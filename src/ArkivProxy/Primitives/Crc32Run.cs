using System.IO.Hashing;

namespace ArkivProxy.Primitives;

/// <summary>
/// The CRC-32 of a run of bytes, in a form that can be appended to the CRC of what comes before it without reading the
/// bytes again. A CRC is a polynomial's remainder, so that of two runs is the first times x^(bits of the second), plus
/// the second.
/// </summary>
/// <param name="Shift">x to the power of the run's length in bits. As in a CRC, the top bit stands for x^0.</param>
internal readonly record struct Crc32Run(uint Crc, uint Shift)
{
    private const uint Polynomial = 0xEDB88320;
    private const uint One = 1u << 31;

    /// <summary>The shift for a run of 2^n bytes, at index n.</summary>
    private static readonly uint[] Shifts = ComputeShifts();

    public static Crc32Run Of(ReadOnlySpan<byte> bytes)
    {
        var shift = One;
        for (var power = 0; bytes.Length >> power != 0; power++)
        {
            if ((bytes.Length >> power & 1) != 0)
            {
                shift = Multiply(shift, Shifts[power]);
            }
        }

        return new Crc32Run(Crc32.HashToUInt32(bytes), shift);
    }

    /// <summary>The CRC of the bytes that gave <paramref name="crc"/>, followed by this run.</summary>
    public uint AppendTo(uint crc) => Multiply(crc, Shift) ^ Crc;

    private static uint[] ComputeShifts()
    {
        var shifts = new uint[31];
        shifts[0] = One >> 8;
        for (var power = 1; power < shifts.Length; power++)
        {
            shifts[power] = Multiply(shifts[power - 1], shifts[power - 1]);
        }

        return shifts;
    }

    /// <summary>The product of two polynomials, modulo the CRC's. The bits are random, so masks beat branches.</summary>
    private static uint Multiply(uint first, uint second)
    {
        uint product = 0;
        for (; first != 0; first <<= 1)
        {
            product ^= second & AllBitsIfSet(first >> 31);

            // Times x.
            second = (second >> 1) ^ (Polynomial & AllBitsIfSet(second & 1));
        }

        return product;
    }

    private static uint AllBitsIfSet(uint bit) => 0 - bit;
}
