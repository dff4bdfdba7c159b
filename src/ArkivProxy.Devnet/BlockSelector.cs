namespace ArkivProxy.Devnet;

/// <summary>Reads a call's block argument: a tag, a number, a hash, or an object with one of the last two.</summary>
internal static class BlockSelector
{
    private const int HashLength = 66;

    public static bool IsPending(JsonNode? selector) => selector is JsonValue && (string?)selector == "pending";

    public static long Height(Block head, JsonNode? tag) =>
        (string?)tag switch
        {
            null or "latest" or "pending" => head.Number,
            "safe" => Math.Max(0, head.Number - EthMethods.SafeDepth),
            "finalized" => Math.Max(0, head.Number - EthMethods.FinalizedDepth),
            "earliest" => 0,
            _ => Wire.Number(tag),
        };

    public static string? HashIn(JsonNode? selector)
    {
        var text = (string?)(selector is JsonObject ? selector["blockHash"] : selector);
        return text?.Length == HashLength ? text.ToLowerInvariant() : null;
    }

    public static Block? Find(Node node, JsonNode? selector) => Find(node, node.Head, selector);

    /// <param name="head">The node's head, read once, as another thread may move it.</param>
    public static Block? Find(Node node, Block head, JsonNode? selector)
    {
        if (HashIn(selector) is { } hash)
        {
            return node.Known.GetValueOrDefault(hash);
        }

        var tag = selector is JsonObject ? selector["blockNumber"] : selector;
        return head.At(Height(head, tag));
    }
}
