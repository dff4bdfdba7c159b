using System.Text.Json.Nodes;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Arkiv.Dialects;

/// <summary>What the builds of arkiv-op-geth have in common: a store beside the chain, read through <c>arkiv_query</c>.</summary>
internal abstract class GethStoreDialect(string name) : Dialect(name)
{
    public override bool CanStall => true;

    /// <summary>The query for one entity.</summary>
    public static string QueryFor(Hash32 key) => $"$key = {key}";

    public override async Task<FetchedEntity> FetchAsync(Hash32 key, Ask ask)
    {
        // The options have no number in them, so they suit every build.
        var fields = new JsonObject
        {
            ["key"] = true,
            ["payload"] = true,
            ["contentType"] = true,
            ["expiration"] = true,
            ["owner"] = true,
        };
        var parameters = new JsonArray(QueryFor(key), new JsonObject { ["includeData"] = fields });
        var reply = await ask("arkiv_query", parameters.ToJsonString());
        await Offload.ToThreadPool();
        var entity = reply.Success["data"u8][0];
        return Read(reply, entity, entity["value"u8]);
    }
}
