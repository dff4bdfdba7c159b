using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>What the error of an entity read tells about the node's index. Whose error it is, is judged as for any call.</summary>
internal static class EntityErrors
{
    /// <summary>Whether arkiv-op-geth gave up waiting for its index. Only the start counts, as other errors quote the query.</summary>
    public static bool IsIndexBehind(Reply reply) =>
        reply.Fault == Fault.TimedOut
        || reply.ErrorMessage.StartsWith("error executing query: context ", StringComparison.Ordinal);

    /// <summary>What a node says after an upgrade to another dialect.</summary>
    public static bool SuggestsAnotherDialect(Reply error) =>
        error.ErrorCode is RpcErrors.MethodNotFoundCode or RpcErrors.InvalidParamsCode;
}
