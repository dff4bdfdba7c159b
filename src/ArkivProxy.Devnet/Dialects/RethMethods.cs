using System.Text.Json;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Devnet.Dialects;

/// <summary>The entity methods of reth's dialects R1 and R2, whose cursor is bound to a query and a block.</summary>
internal sealed class RethMethods(Node node, EntityStore store, bool keepsHistory)
{
    private const int DefaultPageSize = 100;
    private const int BadCursor = -32005;
    private const int BlockUnavailable = -32006;

    private static readonly string[] Options = ["atBlock", "limit", "cursor", "select"];

    public void Add()
    {
        node.Answer("arkiv_query", args => Query((string)args[0]!, args.ElementAtOrDefault(1)));
        node.Answer("arkiv_getEntity", args => Get(args[0], (long?)args.ElementAtOrDefault(1)));
    }

    private static int PageSize(JsonNode? limit) =>
        limit?.GetValueKind() switch
        {
            null => DefaultPageSize,
            JsonValueKind.String => (int)Number(limit),
            _ => (int)limit,
        };

    private static int Offset(string? cursor, string prefix)
    {
        if (cursor is null)
        {
            return 0;
        }

        if (!cursor.StartsWith(prefix, StringComparison.Ordinal))
        {
            throw new RpcException(BadCursor, "cursor belongs to a different query, block or select");
        }

        return Convert.ToInt32(cursor[prefix.Length..], 16);
    }

    private JsonObject? Get(JsonNode? key, long? block) =>
        store.Find(key, block ?? node.Head.Number) is { } entity ? Describe(entity) : null;

    private JsonObject Query(string query, JsonNode? options)
    {
        if (options is not null && options.AsObject().Any(option => !Options.Contains(option.Key)))
        {
            throw new RpcException(RpcException.InvalidParams, "Invalid params");
        }

        var block = ReadableBlock(options?["atBlock"]);
        var cursorPrefix = "b64:" + Digest($"{query}@{block}")[2..18];
        var offset = Offset((string?)options?["cursor"], cursorPrefix);
        var size = PageSize(options?["limit"]);
        var rest = store.Query(query, block).Skip(offset).ToList();
        var cursor = rest.Count > size ? $"{cursorPrefix}{offset + size:x}" : null;
        return EntityStore.Page(rest.Take(size).Select(Describe), Hex(block), cursor);
    }

    private long ReadableBlock(JsonNode? atBlock)
    {
        var latest = node.Head.Number;
        var block = (string?)atBlock is null or "latest" ? latest : Number(atBlock);
        if (block > latest)
        {
            throw new RpcException(BlockUnavailable, $"block {block} is unavailable: ahead of the chain tip");
        }

        if (block < latest && !keepsHistory)
        {
            throw new RpcException(
                BlockUnavailable,
                $"block {block} is unavailable: state for this block is not committed"
            );
        }

        return block;
    }

    private JsonObject Describe(StoredEntity entity)
    {
        var payload = "0x" + Convert.ToHexStringLower(entity.Payload);
        var json = new JsonObject
        {
            ["key"] = entity.Key,
            ["owner"] = Block.Other,
            ["expiresAt"] = Hex(entity.ExpiresAt),
        };
        if (keepsHistory)
        {
            json["payload"] = payload;
            json["contentType"] = entity.ContentType;
        }
        else
        {
            json["attributes"] = new JsonArray(Attribute("body", "bytes", payload));
        }

        return json;
    }

    private static JsonObject Attribute(string name, string type, string value) =>
        new()
        {
            ["name"] = name,
            ["type"] = type,
            ["value"] = value,
        };
}
