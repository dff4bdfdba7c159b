using System.Buffers.Text;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv.Dialects;

/// <summary>G1: op-geth with the <c>golembase_*</c> methods, which read current state and have no pages.</summary>
internal sealed class GolemBaseDialect() : Dialect("G1")
{
    public override bool Serves(string method) => method.StartsWith("golembase_", StringComparison.Ordinal);

    public override async Task<FetchedEntity> FetchAsync(Hash32 key, Ask ask)
    {
        // Builds differ in their words for an entity that does not exist, but it has no metadata in any.
        var metadata = await ask("golembase_getEntityMetaData", $"[\"{key}\"]");
        if (metadata.IsError)
        {
            return IsNodesRefusal(metadata) ? FetchedEntity.Missing : FetchedEntity.Failed(metadata);
        }

        var value = await ask("golembase_getStorageValue", $"[\"{key}\"]");
        if (value.IsError)
        {
            var isGone = IsNodesRefusal(value) && NodeErrors.SaysAny(value.ErrorMessage, ["no rows", "not found"]);
            return isGone ? FetchedEntity.Missing : FetchedEntity.Failed(value);
        }

        if (ReadExpiry(metadata.Value["expiresAtBlock"u8]) is not { } expiry)
        {
            return FetchedEntity.Missing;
        }

        if (!Base64.IsValid(value.Value.Utf8))
        {
            return FetchedEntity.Failed(RpcErrors.Internal);
        }

        var payload = Convert.FromBase64String(value.Value.Text ?? "");
        return FetchedEntity.Found(new Entity(metadata.Value["owner"u8].Text, ContentType: null, expiry, payload));
    }

    private static bool IsNodesRefusal(Reply error) =>
        error.ErrorCode == RpcErrors.ServerErrorCode && error.ReplySource != ReplySource.Proxy;
}
