using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Arkiv;

/// <summary>What the error of an entity read tells about the node's index. Whose error it is, is judged as for any call.</summary>
internal static class EntityErrors
{
    /// <summary>Whether the node, or the proxy, gave up waiting for the index.</summary>
    public static bool IsIndexBehind(Reply reply) =>
        reply.Fault == Fault.TimedOut || NodeErrors.IsEntityIndexBehind(reply);

    /// <summary>What a node says after an upgrade to another dialect.</summary>
    public static bool SuggestsAnotherDialect(Reply error) =>
        error.ErrorCode is RpcErrors.MethodNotFoundCode or RpcErrors.InvalidParamsCode;
}
