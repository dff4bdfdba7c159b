using System.Text;

namespace ArkivProxy.Harness;

/// <summary>An HTTP response as it was on the wire.</summary>
public sealed record HttpReply(int Status, IReadOnlyDictionary<string, string> Headers, byte[] Bytes)
{
    public string Text => Encoding.UTF8.GetString(Bytes);

    public JsonNode Json => JsonNode.Parse(Bytes)!;

    /// <summary>The JSON-RPC error's code, if there is one, and the HTTP status.</summary>
    public (int? Code, int Status) Error => ((int?)Json["error"]?["code"], Status);

    public string? Message => (string?)Json["error"]?["message"];
}
