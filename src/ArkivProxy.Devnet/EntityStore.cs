using System.Collections.Immutable;
using System.Text.RegularExpressions;
using ArkivProxy.Devnet.Dialects;

namespace ArkivProxy.Devnet;

/// <summary>
/// One node's entity index, in any of Arkiv's dialects. An entity's row is its place in the list, so nodes that were
/// given the same entities number them alike. A query by <c>$key</c> matches that entity, and any other matches all.
/// </summary>
public sealed partial class EntityStore
{
    private readonly Node _node;

    /// <summary>Gives the node the methods of the dialect, in place of any that it had.</summary>
    public EntityStore(Node node, StoreDialect dialect, IEnumerable<StoredEntity> entities)
    {
        _node = node;
        Entities = [.. entities];
        foreach (var method in node.Methods.Keys.Where(method => method.Split('_')[0] is "arkiv" or "golembase"))
        {
            node.Methods.TryRemove(method, out _);
        }

        switch (dialect)
        {
            case StoreDialect.G1:
                new GolemBaseMethods(node, this).Add();
                break;
            case StoreDialect.R1 or StoreDialect.R2:
                AddSharedMethods();
                new RethMethods(node, this, keepsHistory: dialect == StoreDialect.R1).Add();
                break;
            default:
                AddSharedMethods();
                new GethMethods(node, this, dialect).Add();
                break;
        }
    }

    /// <summary>Oldest first.</summary>
    public ImmutableList<StoredEntity> Entities { get; set; }

    /// <summary>The block at which op-geth's index stopped. A real node waits 3 s before it says so; this one does not.</summary>
    public long? StalledAt { get; set; }

    internal static JsonObject Page(IEnumerable<JsonObject> rows, JsonNode block, string? cursor)
    {
        var page = new JsonObject { ["data"] = Wire.List(rows), ["blockNumber"] = block };
        if (cursor is not null)
        {
            page["cursor"] = cursor;
        }

        return page;
    }

    internal int LiveCount() => Query("*", _node.Head.Number).Count();

    internal StoredEntity? Find(JsonNode? key, long block) => Query($"$key = {key}", block).FirstOrDefault();

    /// <summary>The matching entities that are live at a block, newest first.</summary>
    internal IEnumerable<StoredEntity> Query(string query, long block)
    {
        if (query.Contains("= =", StringComparison.Ordinal))
        {
            throw RpcException.Server(
                $"error executing query: error parsing query: 1:8: unexpected token \"=\" in {query}"
            );
        }

        var key = KeyQuery().Match(query).Groups[1].Value.ToLowerInvariant();
        return Entities.Where(entity => entity.IsLiveAt(block) && (key.Length == 0 || key == entity.Key)).Reverse();
    }

    internal long RowOf(StoredEntity entity) => Entities.IndexOf(entity) + 1;

    [GeneratedRegex(@"\$key\s*=\D*(0x[0-9a-fA-F]{64})")]
    private static partial Regex KeyQuery();

    private void AddSharedMethods()
    {
        _node.Answer("arkiv_getEntityCount", _ => LiveCount());
        _node.Answer("arkiv_getBlockTiming", _ => new JsonObject
        {
            ["current_block"] = _node.Head.Number,
            ["current_block_time"] = _node.Head.Timestamp,
            ["duration"] = 2,
        });
    }
}
