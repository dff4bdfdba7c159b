using ArkivProxy.Ethereum;
using ArkivProxy.Fleet;
using ArkivProxy.JsonRpc;

namespace ArkivProxy.Calls;

/// <summary>Serves an admitted call from the first of its groups that can.</summary>
internal static class Dispatcher
{
    /// <summary>A call is planned afresh after a reorg under it, or a wait for a block; this bounds a chain that will not settle.</summary>
    private const int MaxPlans = 6;

    public static ValueTask<Reply> ServeAsync(Call call) =>
        call.Groups.Length == 1 ? ServeInAsync(call, call.Groups[0], call.Chain) : ServeInTurnAsync(call);

    /// <summary>A call of the proxy's own, with every guarantee of a client's but no limits.</summary>
    /// <param name="chain">The view to read at; null for the current one.</param>
    public static ValueTask<Reply> AskAsync(
        Exchange exchange,
        Group group,
        ChainView? chain,
        RpcMethod method,
        string parameters
    ) => ServeInAsync(new(exchange, method, Json.From(parameters)), group, chain);

    private static async ValueTask<Reply> ServeInTurnAsync(Call call)
    {
        Reply? best = null;
        foreach (var group in call.Groups)
        {
            var reply = await ServeInAsync(
                call,
                group,
                group.Consensus?.Leader == call.Groups[0].Consensus?.Leader ? call.Chain : null
            );
            if (!reply.IsDeclined)
            {
                return reply;
            }

            best = best is null || reply.Value.Span != RpcErrors.NoBackend.Value.Span ? reply : best;
        }

        return best!;
    }

    private static async ValueTask<Reply> ServeInAsync(Call call, Group group, ChainView? chain)
    {
        for (var plans = 0; plans < MaxPlans; plans++)
        {
            if (
                group.Consensus is { } tracker
                && (chain ??= await HeadWait.FirstHeadAsync(tracker, call.Exchange)) is null
                && call.Method.Kind != MethodKind.SyncStatus
            )
            {
                break;
            }

            var plan = call.Exchange.Services.Planner.Plan(call, group, chain);
            if (plan.Query is null)
            {
                if (
                    plan.Awaits is not { } block
                    || (chain = await HeadWait.ReachAsync(group, block, call.Exchange, someNodeHasIt: false)) is null
                )
                {
                    return plan.Reply!;
                }

                continue;
            }

            var reply = await call.Exchange.Services.Reads.ReadAsync(plan.Query);
            if (!ReferenceEquals(reply, Failover.ChainMoved))
            {
                return reply;
            }

            chain = null;
        }

        return Failover.NobodyCan;
    }
}
