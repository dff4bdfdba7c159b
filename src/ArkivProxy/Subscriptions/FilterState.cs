using System.Buffers;
using System.Text.Json;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>All that a replica needs to serve a filter.</summary>
/// <param name="Criteria">For logs the filter object; for pending transactions the parameters of their subscription.</param>
/// <param name="Cursor">The last block that the client has been told of.</param>
/// <param name="Since">The head when it was made, lowered by reorgs. The client has been given only logs above it.</param>
/// <param name="Revision">Grows with each poll that moves the cursor, so that of two copies the later wins.</param>
internal sealed record FilterState(
    string Group,
    FilterKind Kind,
    Json Criteria,
    BlockRef Cursor,
    long Since,
    long Revision,
    long? ChainId = null
)
{
    /// <summary>Null for anything that is not format 1.</summary>
    public static FilterState? Decode(byte[]? bytes, long revision)
    {
        var json = Json.Parse(bytes);
        if (json["group"u8].Text is not { } group || KindNamed(json["kind"u8].Text) is not { } kind)
        {
            return null;
        }

        if (json["number"u8].Natural is not { } number || json["hash"u8].Hash is not { } hash)
        {
            return null;
        }

        var cursor = new BlockRef(number, hash);
        var since = json["since"u8].Natural ?? 0;
        return new FilterState(group, kind, json["criteria"u8], cursor, since, revision, json["chainId"u8].Natural);
    }

    /// <summary>Format 1. The revision is stored beside it.</summary>
    public byte[] Encode()
    {
        var bytes = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(bytes))
        {
            json.WriteStartObject();
            json.WriteString("group", Group);
            json.WriteString("kind", Kind.ToString().ToLowerInvariant());
            json.WritePropertyName("criteria");
            json.WriteRawValue(Criteria.IsAbsent ? Json.Null.Span : Criteria.Span, skipInputValidation: true);
            json.WriteNumber("since", Since);
            json.WriteNumber("number", Cursor.Number);
            json.WriteString("hash", Cursor.Hash.ToString());
            if (ChainId is { } chainId)
            {
                json.WriteNumber("chainId", chainId);
            }

            json.WriteEndObject();
        }

        return bytes.WrittenSpan.ToArray();
    }

    /// <summary>Its own group or, if a reload has taken that away, the one that serves filters now.</summary>
    public Group? GroupIn(Router router)
    {
        if (router.Groups.TryGetValue(Group, out var own))
        {
            return own;
        }

        var route = router["eth_getFilterChanges"];
        return route.Groups.Concat(route.SocketGroups).FirstOrDefault();
    }

    private static FilterKind? KindNamed(string? name) =>
        name switch
        {
            "blocks" => FilterKind.Blocks,
            "logs" => FilterKind.Logs,
            "pending" => FilterKind.Pending,
            _ => null,
        };
}
