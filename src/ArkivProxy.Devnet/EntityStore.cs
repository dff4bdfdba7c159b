using System.Collections.Immutable;
using System.Text;
using System.Text.Json;
using System.Text.RegularExpressions;
using static ArkivProxy.Devnet.Wire;

namespace ArkivProxy.Devnet;

public enum StoreDialect
{
    G1,
    G2,
    G3,
    G3h,
    R1,
    R2,
}

public sealed record StoredEntity(string Key, long CreatedAt, long ExpiresAt, string ContentType, byte[] Payload)
{
    public static StoredEntity Note(string text, long createdAt, long expiresAt = 1_000_000_000) =>
        new(Digest(text), createdAt, expiresAt, "text/plain", Encoding.UTF8.GetBytes(text));
}

/// <summary>
/// One node's entity index, in any of Arkiv's dialects. An entity's row is its place in the list, so nodes that were
/// given the same entities number them alike. A query by <c>$key</c> matches that entity, and any other matches all.
/// </summary>
public sealed partial class EntityStore
{
    private readonly Node _node;
    private readonly StoreDialect _dialect;

    public EntityStore(Node node, StoreDialect dialect, IEnumerable<StoredEntity> entities)
    {
        (_node, _dialect, Entities) = (node, dialect, [.. entities]);
        foreach (var old in node.Methods.Keys.Where(method => method.Split('_')[0] is "arkiv" or "golembase"))
        {
            node.Methods.TryRemove(old, out _);
        }

        if (dialect == StoreDialect.G1)
        {
            node.Answer("golembase_getEntityCount", _ => Live("*", node.Head.Number).Count());
            node.Answer("golembase_queryEntities", p =>
                List(
                    Live((string)p[0]!, node.Head.Number)
                        .Select(e => new JsonObject { ["key"] = e.Key, ["value"] = Convert.ToBase64String(e.Payload) })
                )
            );
            node.Answer("golembase_getStorageValue", p =>
                Convert.ToBase64String(
                    (ByKey(p[0], node.Head.Number) ?? throw RpcException.Server("sql: no rows in result set")).Payload
                )
            );
            node.Answer("golembase_getEntityMetaData", p => new JsonObject
            {
                ["expiresAtBlock"] = (
                    ByKey(p[0], node.Head.Number) ?? throw RpcException.Server($"entity {p[0]} not found")
                ).ExpiresAt,
                ["owner"] = Block.Other,
            });
            return;
        }

        node.Answer("arkiv_getBlockTiming", _ => new JsonObject
        {
            ["current_block"] = node.Head.Number,
            ["current_block_time"] = node.Head.Timestamp,
            ["duration"] = 2,
        });
        node.Answer("arkiv_getEntityCount", _ => Live("*", node.Head.Number).Count());
        node.Answer("arkiv_query", p =>
            IsReth ? RethPage((string)p[0]!, p.ElementAtOrDefault(1)) : GethPage((string)p[0]!, p.ElementAtOrDefault(1))
        );
        if (IsReth)
        {
            node.Answer("arkiv_getEntity", p =>
                ByKey(p[0], (long?)p.ElementAtOrDefault(1) ?? node.Head.Number) is { } entity ? Describe(entity) : null
            );
        }
    }

    /// <summary>Oldest first.</summary>
    public ImmutableList<StoredEntity> Entities { get; set; }

    /// <summary>The block at which the index stopped. A real node waits 3 s before it says so; this one does not.</summary>
    public long? StalledAt { get; set; }

    private bool IsReth => _dialect is StoreDialect.R1 or StoreDialect.R2;

    [GeneratedRegex(@"\$key\s*=\D*(0x[0-9a-fA-F]{64})")]
    private static partial Regex KeyQuery();

    private StoredEntity? ByKey(JsonNode? key, long block) => Live($"$key = {key}", block).FirstOrDefault();

    private IEnumerable<StoredEntity> Live(string query, long block)
    {
        var key = query.Contains("= =", StringComparison.Ordinal)
            ? throw RpcException.Server(
                $"error executing query: error parsing query: 1:8: unexpected token \"=\" in {query}"
            )
            : KeyQuery().Match(query).Groups[1].Value.ToLowerInvariant();
        return Entities
            .Where(entity =>
                entity.CreatedAt <= block && block < entity.ExpiresAt && (key.Length == 0 || key == entity.Key)
            )
            .Reverse();
    }

    private long RowOf(StoredEntity entity) => Entities.IndexOf(entity) + 1;

    private JsonObject Describe(StoredEntity entity)
    {
        var bytes = "0x" + Convert.ToHexStringLower(entity.Payload);
        var json = new JsonObject
        {
            ["key"] = entity.Key,
            ["owner"] = Block.Other,
            ["expiresAt"] = IsReth ? Hex(entity.ExpiresAt) : entity.ExpiresAt,
        };
        if (_dialect == StoreDialect.R2)
        {
            json["attributes"] = new JsonArray(
                new JsonObject
                {
                    ["name"] = "body",
                    ["type"] = "bytes",
                    ["value"] = bytes,
                }
            );
            return json;
        }

        (json[IsReth ? "payload" : "value"], json["contentType"]) = (bytes, entity.ContentType);
        return json;
    }

    private long? Quantity(JsonNode? options, string name) =>
        options?[name] is not { } value ? null
        : value.GetValueKind() == JsonValueKind.String != (_dialect == StoreDialect.G3h)
            ? throw new RpcException(
                -32602,
                $"invalid argument 1: json: cannot unmarshal {value.GetValueKind().ToString().ToLowerInvariant()} into Go struct field Options.{name}"
            )
        : _dialect == StoreDialect.G3h ? Number(value)
        : (long)value;

    private JsonObject Page(List<StoredEntity> rows, JsonNode block, string? cursor)
    {
        var page = new JsonObject { ["data"] = List(rows.Select(Describe)), ["blockNumber"] = block };
        if (cursor is not null)
        {
            page["cursor"] = cursor;
        }

        return page;
    }

    private JsonObject GethPage(string query, JsonNode? options)
    {
        var (wanted, indexed) = (Quantity(options, "atBlock") ?? _node.Head.Number, StalledAt ?? _node.Head.Number);
        var (asked, after) = (
            Quantity(options, "resultsPerPage"),
            (string?)options?["cursor"] is { Length: > 0 } text ? Convert.ToInt64(text, 16) : (long?)null
        );
        if (wanted > indexed || (asked == 0 && _dialect != StoreDialect.G2))
        {
            throw RpcException.Server(
                asked == 0
                    ? "a real node would now loop for ever"
                    : "error executing query: context cancelled: %!w(<nil>)"
            );
        }

        var size = (int)Math.Min(asked is null or 0 ? 200 : asked.Value, 200);
        var rows = (
            _dialect == StoreDialect.G2
                ? Live(query, wanted).Reverse().Where(e => !(RowOf(e) <= after))
                : Live(query, indexed).Where(e => !(RowOf(e) >= after))
        )
            .Take(size)
            .ToList();
        var cursor =
            rows.Count < size ? null
            : _dialect == StoreDialect.G2 ? Word(RowOf(rows[^1]))
            : Hex(RowOf(rows[^1]));
        return Page(
            rows,
            _dialect switch
            {
                StoreDialect.G2 => wanted,
                StoreDialect.G3 => 0,
                _ => "0x0",
            },
            cursor
        );
    }

    private JsonObject RethPage(string query, JsonNode? options)
    {
        if (options?.AsObject().Any(option => option.Key is not ("atBlock" or "limit" or "cursor" or "select")) == true)
        {
            throw new RpcException(-32602, "Invalid params");
        }

        var latest = _node.Head.Number;
        var block = (string?)options?["atBlock"] is null or "latest" ? latest : Number(options!["atBlock"]);
        if (block > latest || (block < latest && _dialect == StoreDialect.R2))
        {
            throw new RpcException(
                -32006,
                $"block {block} is unavailable: {(block > latest ? "ahead of the chain tip" : "state for this block is not committed")}"
            );
        }

        var (binding, cursor) = ("b64:" + Digest($"{query}@{block}")[2..18], (string?)options?["cursor"]);
        var start =
            cursor is null ? 0
            : cursor.StartsWith(binding, StringComparison.Ordinal) ? Convert.ToInt32(cursor[binding.Length..], 16)
            : throw new RpcException(-32005, "cursor belongs to a different query, block or select");
        var size =
            options?["limit"] is not { } limit ? 100
            : limit.GetValueKind() == JsonValueKind.String ? (int)Number(limit)
            : (int)limit;
        var rows = Live(query, block).Skip(start).ToList();
        return Page([.. rows.Take(size)], Hex(block), rows.Count > size ? $"{binding}{start + size:x}" : null);
    }
}
