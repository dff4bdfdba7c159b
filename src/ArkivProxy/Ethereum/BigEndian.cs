using System.Numerics;

namespace ArkivProxy.Ethereum;

/// <summary>Numbers as RLP has them: unsigned, most significant byte first, without leading zeros.</summary>
internal static class BigEndian
{
    /// <param name="digits">Eight bytes at most.</param>
    public static ulong ToUInt64(ReadOnlySpan<byte> digits)
    {
        ulong value = 0;
        foreach (var digit in digits)
        {
            value = (value << 8) | digit;
        }

        return value;
    }

    public static BigInteger ToBigInteger(ReadOnlySpan<byte> digits) =>
        new(digits, isUnsigned: true, isBigEndian: true);

    public static byte[] DigitsOf(BigInteger value) =>
        value.IsZero ? [] : value.ToByteArray(isUnsigned: true, isBigEndian: true);
}
