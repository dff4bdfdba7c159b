using ArkivProxy.Calls;
using ArkivProxy.Clients;
using ArkivProxy.Clients.Usage;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Composition;

/// <summary>Holds a request to its client's key and plan: where it may come from, what it may call, and its quota.</summary>
/// <param name="chain">Null for the one chain of a file without <c>[chains]</c>.</param>
internal sealed class PlanGate(Quotas quotas, string? chain)
{
    /// <summary>Refuses a call whose method the plan lacks, even one that the proxy would have answered by itself.</summary>
    public static void CheckMethod(Call call)
    {
        var isServed = call.Kind is not (null or MethodKind.Healthz);
        if (isServed && !call.Exchange.Client.Plan.Allows(call.Method))
        {
            call.Reply = AccessErrors.MethodNotInPlan;
        }
    }

    /// <summary>Opens the request's bill, unless its key may not be used here. Gives the refusal of the whole request, or null.</summary>
    public Reply? TryOpenBill(Exchange exchange)
    {
        if (exchange.Client.RefusalOn(chain) is { } refusal)
        {
            return refusal;
        }

        quotas.OpenBill(exchange);
        return null;
    }

    /// <summary>Sets the call's cost aside. Gives the refusal, or null.</summary>
    public ValueTask<Reply?> HoldCostAsync(Call call)
    {
        if (call.Exchange.Bill is not { } bill)
        {
            return default;
        }

        call.Cost = quotas.CostOf(call.Method);
        return quotas.HoldAsync(call.Exchange, bill, call.Cost);
    }
}
