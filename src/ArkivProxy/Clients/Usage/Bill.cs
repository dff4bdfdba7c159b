using ArkivProxy.JsonRpc;
using ArkivProxy.Primitives;
using ArkivProxy.Telemetry;

namespace ArkivProxy.Clients.Usage;

/// <summary>The units that one request holds of its client's quota, until it is known which calls were served.</summary>
/// <param name="quota">Unbounded if the usage is only counted.</param>
/// <param name="plan">The value of the metrics' <c>plan</c> label.</param>
internal sealed class Bill(UsageMeter meter, Quota quota, Label plan, ServiceMetrics metrics)
{
    private long _held;
    private long _refusedCost;

    public UsageMeter Meter => meter;

    public Quota Quota => quota;

    /// <summary>A call was refused because Redis is away, so it may soon succeed.</summary>
    public bool IsUsageUnknown { get; private set; }

    /// <summary>For the answer's headers; null if there is no quota.</summary>
    public QuotaStanding? Standing => quota.IsUnbounded ? null : meter.StandingWith(quota, _refusedCost);

    /// <summary>Notes what the meter said to a call. Gives the refusal, or null.</summary>
    public Reply? RecordHold(long cost, HoldOutcome outcome)
    {
        if (outcome == HoldOutcome.Held)
        {
            _held += cost;
            return null;
        }

        if (outcome == HoldOutcome.Unknown)
        {
            IsUsageUnknown = true;
            return AccessErrors.QuotaUnknown;
        }

        _refusedCost = cost;
        metrics.QuotaRefusals.Add(new LabelSet(plan));
        return AccessErrors.QuotaSpent(meter.StandingWith(quota, cost), cost);
    }

    /// <summary>Spends so much of what is held, and gives the rest back. Only the first call has an effect.</summary>
    public void Settle(long spent)
    {
        var held = Interlocked.Exchange(ref _held, 0);
        if (held == 0)
        {
            return;
        }

        spent = Math.Min(spent, held);
        meter.Settle(held, spent);
        metrics.Units.Add(new LabelSet(plan), spent);
    }

    public void SpendAll() => Settle(_held);
}
