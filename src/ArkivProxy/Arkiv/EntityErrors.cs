using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>Reads the errors of entity reads. Their codes collide with go-ethereum's, and their texts may quote the client's query.</summary>
internal static class EntityErrors
{
    private const int BlockUnavailable = -32006;

    public static bool IsIndexBehind(Reply error) =>
        error.ErrorMessage.StartsWith("error executing query: context ", StringComparison.Ordinal);

    /// <summary>Whether another node might answer.</summary>
    public static bool IsThisNodes(Reply error) =>
        error.ErrorCode is BlockUnavailable or RpcErrors.MethodNotFoundCode
        || IsIndexBehind(error)
        || NodeErrors.IsBatchLimit(error);

    /// <summary>What a node says after an upgrade to another dialect.</summary>
    public static bool SuggestsAnotherDialect(Reply error) =>
        error.ErrorCode is RpcErrors.MethodNotFoundCode or RpcErrors.InvalidParamsCode;
}
