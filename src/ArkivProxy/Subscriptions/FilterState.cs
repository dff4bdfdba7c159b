using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Subscriptions;

/// <summary>All that a replica needs to serve a filter.</summary>
/// <param name="Criteria">For logs the filter object; for pending transactions the parameters of their subscription.</param>
/// <param name="Cursor">The last block that the client has been told of.</param>
/// <param name="Since">It has been told of no block up to this one.</param>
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
        FilterKind? kind = json["kind"u8].Text switch
        {
            "blocks" => FilterKind.Blocks,
            "logs" => FilterKind.Logs,
            "pending" => FilterKind.Pending,
            _ => null,
        };
        return
            (json["group"u8].Text, kind, json["number"u8].Natural, json["hash"u8].Hash)
                is ({ } group, { } known, { } number, { } hash)
            ? new(
                group,
                known,
                json["criteria"u8],
                new(number, hash),
                json["since"u8].Natural ?? 0,
                revision,
                json["chainId"u8].Natural
            )
            : null;
    }

    public byte[] Encode() =>
        System.Text.Encoding.UTF8.GetBytes(
            $$"""{"group":{{JsonBuilder.Quote(Group)}},"kind":"{{Kind.ToString().ToLowerInvariant()}}","criteria":{{Criteria}},"since":{{Since}},"number":{{Cursor.Number}},"hash":"{{Cursor.Hash}}"{{(ChainId is null ? "" : $",\"chainId\":{ChainId}")}}}"""
        );
}
