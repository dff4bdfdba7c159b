using System.Globalization;
using System.Security.Cryptography;
using System.Text;

namespace ArkivProxy.Devnet;

/// <summary>A JSON-RPC error, as a node's method raises it.</summary>
public sealed class RpcException(int code, string message, JsonNode? data = null) : Exception(message)
{
    public int Code => code;

    public JsonNode? Details => data;

    public static RpcException Server(string message) => new(-32000, message);
}

/// <summary>Ethereum's hex forms.</summary>
public static class Wire
{
    public static string Hex(long number) => "0x" + number.ToString("x", CultureInfo.InvariantCulture);

    public static string Word(long number) => number.ToString("x64", CultureInfo.InvariantCulture);

    public static string Digest(string text) =>
        "0x" + Convert.ToHexStringLower(SHA256.HashData(Encoding.UTF8.GetBytes(text)));

    public static long Number(JsonNode? hex) =>
        Convert.ToInt64((string?)hex ?? throw new FormatException("null is not a quantity"), 16);

    public static JsonArray List(IEnumerable<JsonNode?> items) => [.. items];

    public static JsonArray List(IEnumerable<string> items) => List(items.Select(item => (JsonNode)item));
}
