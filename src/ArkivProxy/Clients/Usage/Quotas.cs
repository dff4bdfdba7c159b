using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.JsonRpc;
using ArkivProxy.Redis;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Clients.Usage;

/// <summary>The costs and quotas of one config: whose calls are counted in units, and whether a call can be paid for.</summary>
internal sealed class Quotas(ProxyConfig config, UsageLedger ledger, ServiceMetrics metrics)
{
    private const int DefaultCost = 1;

    private readonly NamePatterns _costs = new(config.RateLimit.Costs);
    private readonly Exemptions _exemptions = new(config.RateLimit);

    /// <summary>A key without a quota is counted too, if anything in the config says that usage is of interest.</summary>
    private readonly bool _countsAllKeys =
        config.Admin is not null
        || config.StateFile is not null
        || config.RateLimit.HasQuotas
        || config.RateLimit.Plans.Count + config.RateLimit.Costs.Count > 0;

    /// <summary>Gives the request a bill, if its client's usage is counted.</summary>
    public void OpenBill(RequestScope scope)
    {
        var client = scope.Client;
        var quota = client.Plan.Quota;
        if (!quota.IsUnbounded && _exemptions.LiftsQuota(client))
        {
            quota = default;
        }

        if (!quota.IsUnbounded || (client.Key is not null && _countsAllKeys))
        {
            scope.Bill = new Bill(ledger.MeterOf(client.Id), quota, client.Plan.Label, metrics);
        }
    }

    public int CostOf(RpcMethod method) => _costs.Find(method.Name) ?? DefaultCost;

    /// <summary>Sets a call's cost aside until the request's bill is settled. Gives the refusal, or null.</summary>
    public ValueTask<Reply?> HoldAsync(RequestScope scope, Bill bill, int cost)
    {
        // A batch's calls are counted in turn, so once a slow Redis has held it up for long, the rest count locally.
        var redis = ledger.Redis;
        var mayWaitForRedis = scope.RedisDelay < RedisLink.CommandTimeout || redis?.IsRequired == true;
        var holding = bill.Meter.HoldAsync(cost, bill.Quota, mayWaitForRedis ? redis : null);
        if (holding.IsCompleted)
        {
            return new ValueTask<Reply?>(bill.RecordHold(cost, holding.Result));
        }

        return WaitForHoldAsync(scope, bill, cost, holding);
    }

    private async ValueTask<Reply?> WaitForHoldAsync(
        RequestScope scope,
        Bill bill,
        int cost,
        ValueTask<HoldOutcome> holding
    )
    {
        var start = ledger.Clock.Now;
        var outcome = await holding;
        scope.AddRedisWait(ledger.Clock.Now - start);
        return bill.RecordHold(cost, outcome);
    }
}
