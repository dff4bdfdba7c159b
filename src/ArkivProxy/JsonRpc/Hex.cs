using System.Buffers;
using System.Buffers.Text;
using System.Globalization;

namespace ArkivProxy.JsonRpc;

/// <summary>Ethereum's two hex forms: quantities (no leading zeros) and data (whole bytes).</summary>
internal static class Hex
{
    private const int PrefixLength = 2;
    private const int MaxQuantityDigits = 16;

    private static readonly SearchValues<byte> Digits = SearchValues.Create("0123456789abcdefABCDEF"u8);

    public static bool IsDigits(ReadOnlySpan<byte> text) => !text.ContainsAnyExcept(Digits);

    public static bool HasPrefix(ReadOnlySpan<byte> text) => text is [(byte)'0', (byte)'x' or (byte)'X', ..];

    public static string Quantity(long value) => "0x" + value.ToString("x", CultureInfo.InvariantCulture);

    public static string Data(ReadOnlySpan<byte> bytes) => "0x" + Convert.ToHexStringLower(bytes);

    /// <summary>Reads a quantity; gives null, or what go-ethereum says is wrong with it.</summary>
    public static string? ReadQuantity(ReadOnlySpan<byte> text, out long value)
    {
        value = 0;
        if (!HasPrefix(text))
        {
            return text.IsEmpty ? "empty hex string" : "hex string without 0x prefix";
        }

        var digits = text[PrefixLength..];
        switch (digits)
        {
            case []:
                return "hex string \"0x\"";
            case [(byte)'0', _, ..]:
                return "hex number with leading zero digits";
            case { Length: > MaxQuantityDigits }:
                return "hex number > 64 bits";
        }

        if (!IsDigits(digits) || !Utf8Parser.TryParse(digits, out value, out _, 'x'))
        {
            return "invalid hex string";
        }

        return value < 0 ? "block number larger than int64" : null;
    }

    /// <summary>Reads data; gives null, or what go-ethereum says is wrong with it.</summary>
    public static string? ReadData(ReadOnlySpan<byte> text, out byte[] bytes)
    {
        bytes = [];
        if (!HasPrefix(text))
        {
            return text.IsEmpty ? null : "hex string without 0x prefix";
        }

        if (text.Length % 2 != 0)
        {
            return "hex string of odd length";
        }

        bytes = new byte[(text.Length - PrefixLength) / 2];
        return TryDecode(text, bytes) ? null : "invalid hex string";
    }

    /// <summary>Reads data of exactly the length of <paramref name="bytes"/>.</summary>
    public static bool TryDecode(ReadOnlySpan<byte> text, Span<byte> bytes) =>
        text.Length == PrefixLength + 2 * bytes.Length
        && HasPrefix(text)
        && Convert.FromHexString(text[PrefixLength..], bytes, out _, out _) == OperationStatus.Done;
}
