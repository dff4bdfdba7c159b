namespace ArkivProxy.Devnet.Dialects;

/// <summary>The entity methods of dialect G1, which read the current state and do not page.</summary>
internal sealed class GolemBaseMethods(Node node, EntityStore store)
{
    public void Add()
    {
        node.Answer("golembase_getEntityCount", _ => store.LiveCount());
        node.Answer("golembase_queryEntities", args => Query((string)args[0]!));
        node.Answer("golembase_getStorageValue", args => Payload(args[0]));
        node.Answer("golembase_getEntityMetaData", args => Metadata(args[0]));
    }

    private static JsonObject Describe(StoredEntity entity) =>
        new() { ["key"] = entity.Key, ["value"] = Convert.ToBase64String(entity.Payload) };

    private JsonArray Query(string query) => Wire.List(store.Query(query, node.Head.Number).Select(Describe));

    private string Payload(JsonNode? key)
    {
        var entity = store.Find(key, node.Head.Number) ?? throw RpcException.Server("sql: no rows in result set");
        return Convert.ToBase64String(entity.Payload);
    }

    private JsonObject Metadata(JsonNode? key)
    {
        var entity = store.Find(key, node.Head.Number) ?? throw RpcException.Server($"entity {key} not found");
        return new JsonObject { ["expiresAtBlock"] = entity.ExpiresAt, ["owner"] = Block.Other };
    }
}
