using ArkivProxy.JsonRpc;

namespace ArkivProxy.Upstream;

/// <summary>The reply of an attempt that brought no answer, for each <see cref="Fault"/>.</summary>
internal static class NodeFailures
{
    public static readonly Reply Unreached = RpcErrors.NoBackend with { Fault = Fault.Unreached };
    public static readonly Reply Broken = RpcErrors.NoBackend with { Fault = Fault.Broken };
    public static readonly Reply TimedOut = RpcErrors.NoBackend with { Fault = Fault.TimedOut };
    public static readonly Reply BatchFailed = RpcErrors.NoBackend with { Fault = Fault.BatchFailed };
    public static readonly Reply Interrupted = RpcErrors.NoBackend with { Fault = Fault.Interrupted };
    public static readonly Reply Throttled = RpcErrors.NoBackend with { Fault = Fault.Throttled };
    public static readonly Reply OverBudget = RpcErrors.NoBackend with { Fault = Fault.OverBudget };
}
