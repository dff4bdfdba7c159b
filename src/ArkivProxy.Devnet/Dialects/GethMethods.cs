using System.Text.Json;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Devnet.Dialects;

/// <summary><c>arkiv_query</c> in op-geth's dialects G2, G3 and G3h, whose cursor is the last row of a page.</summary>
internal sealed class GethMethods(Node node, EntityStore store, StoreDialect dialect)
{
    private const int MaxPageSize = 200;

    public void Add() => node.Answer("arkiv_query", args => Query((string)args[0]!, args.ElementAtOrDefault(1)));

    private static JsonObject Describe(StoredEntity entity) =>
        new()
        {
            ["key"] = entity.Key,
            ["owner"] = Block.Other,
            ["expiresAt"] = entity.ExpiresAt,
            ["value"] = "0x" + Convert.ToHexStringLower(entity.Payload),
            ["contentType"] = entity.ContentType,
        };

    private JsonObject Query(string query, JsonNode? options)
    {
        var head = node.Head.Number;
        var wanted = Quantity(options, "atBlock") ?? head;
        var indexed = store.StalledAt ?? head;
        var size = PageSize(options);
        var cursor = (string?)options?["cursor"];
        long? lastRow = string.IsNullOrEmpty(cursor) ? null : Convert.ToInt64(cursor, 16);
        if (wanted > indexed)
        {
            throw RpcException.Server("error executing query: context cancelled: %!w(<nil>)");
        }

        return dialect == StoreDialect.G2
            ? SnapshotPage(query, wanted, lastRow ?? 0, size)
            : CurrentPage(query, indexed, lastRow ?? long.MaxValue, size);
    }

    /// <summary>G2 reads the block that was asked for, oldest row first.</summary>
    private JsonObject SnapshotPage(string query, long block, long lastRow, int size)
    {
        var rows = store.Query(query, block).Reverse().Where(row => store.RowOf(row) > lastRow).Take(size).ToList();
        var cursor = rows.Count < size ? null : Word(store.RowOf(rows[^1]));
        return EntityStore.Page(rows.Select(Describe), block, cursor);
    }

    /// <summary>G3 reads whatever its index holds, newest row first, and names no block.</summary>
    private JsonObject CurrentPage(string query, long indexed, long lastRow, int size)
    {
        var rows = store.Query(query, indexed).Where(row => store.RowOf(row) < lastRow).Take(size).ToList();
        var cursor = rows.Count < size ? null : Hex(store.RowOf(rows[^1]));
        JsonNode noBlock = dialect == StoreDialect.G3h ? "0x0" : 0;
        return EntityStore.Page(rows.Select(Describe), noBlock, cursor);
    }

    private int PageSize(JsonNode? options)
    {
        var asked = Quantity(options, "resultsPerPage");
        if (asked == 0 && dialect != StoreDialect.G2)
        {
            throw RpcException.Server("a real node would now loop for ever");
        }

        return asked is null or 0 ? MaxPageSize : (int)Math.Min(asked.Value, MaxPageSize);
    }

    private long? Quantity(JsonNode? options, string name)
    {
        if (options?[name] is not { } value)
        {
            return null;
        }

        var isHex = value.GetValueKind() == JsonValueKind.String;
        var wantsHex = dialect == StoreDialect.G3h;
        if (isHex != wantsHex)
        {
            var kind = value.GetValueKind().ToString().ToLowerInvariant();
            var message = $"invalid argument 1: json: cannot unmarshal {kind} into Go struct field Options.{name}";
            throw new RpcException(RpcException.InvalidParams, message);
        }

        return isHex ? Number(value) : (long)value;
    }
}
