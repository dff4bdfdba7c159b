using System.Globalization;
using System.Security.Cryptography;
using System.Text;

namespace ArkivProxy.Devnet;

/// <summary>Ethereum's hex forms.</summary>
public static class Wire
{
    public static readonly string ZeroHash = "0x" + Word(0);

    public static string Hex(long number) => "0x" + number.ToString("x", CultureInfo.InvariantCulture);

    /// <summary>A number as 32 bytes of hex, without a prefix.</summary>
    public static string Word(long number) => number.ToString("x64", CultureInfo.InvariantCulture);

    /// <summary>A made-up hash, the same for the same text.</summary>
    public static string Digest(string text) =>
        "0x" + Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)));

    public static long Number(JsonNode? hex) =>
        Convert.ToInt64((string?)hex ?? throw new FormatException("null is not a quantity"), 16);

    public static JsonArray List(IEnumerable<JsonNode?> items) => [.. items];

    public static JsonArray List(IEnumerable<string> items) => List(items.Select(item => (JsonNode)item));
}
