using System.Text.Json.Nodes;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;

namespace ArkivProxy.Arkiv.Dialects;

/// <summary>arkiv-reth. R1 keeps the state of past blocks; R2, its default, keeps only that of its tip.</summary>
internal sealed class RethDialect(string name, bool keepsHistory) : Dialect(name)
{
    public override Paging Paging => keepsHistory ? Paging.RethSnapshot : Paging.Unwrapped;

    public override bool UsesHex => true;

    /// <summary>Without history it can go on for as long as the walk's block is its tip, and says so once it is not.</summary>
    public override bool Continues(Paging paging) => paging == Paging.RethSnapshot;

    /// <summary>No build takes a block for <c>arkiv_getBlockTiming</c>.</summary>
    public override bool AnswersAtTip(string method) => !keepsHistory || method == "arkiv_getBlockTiming";

    public override long? AtBlock(long? named, long? head) => keepsHistory ? named ?? head : named;

    public override Reply AheadOfHead(long block, long head)
    {
        const string Cause = "ahead of the chain tip";
        var error = new JsonObject
        {
            ["code"] = NodeErrors.ArkivBlockUnavailableCode,
            ["message"] = $"block {block} is unavailable: {Cause}",
            ["data"] = new JsonObject
            {
                ["requested"] = block,
                ["latest"] = head,
                ["message"] = Cause,
            },
        };
        return new Reply(Json.From(error.ToJsonString()), IsError: true);
    }

    public override async Task<FetchedEntity> FetchAsync(Hash32 key, Ask ask)
    {
        var reply = await ask("arkiv_getEntity", $"[\"{key}\"]");
        await Offload.ToThreadPool();
        return Read(reply, reply.Success, PayloadOf(reply.Success));
    }

    /// <summary>Builds without a payload field keep bytes in an attribute.</summary>
    private static Json PayloadOf(Json entity)
    {
        if (entity["payload"u8].IsString)
        {
            return entity["payload"u8];
        }

        var attributes = entity["attributes"u8].Items.ToList();
        return attributes.Find(attribute => attribute["type"u8].Text == "bytes")["value"u8];
    }
}
