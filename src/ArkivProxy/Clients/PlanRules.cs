using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

/// <summary>A plan's rates as rules that can be counted against.</summary>
internal sealed class PlanRules(RateLimitPlan plan)
{
    private readonly Rule? _writes = ToRule("writes", plan.Writes);
    private readonly Rule? _logs = ToRule("logs", plan.Logs);

    public Rule? Calls { get; } = ToRule("calls", plan.Calls);

    public bool IsEmpty => Calls is null && _writes is null && _logs is null;

    public Rule? ForTier(Tier tier) =>
        tier switch
        {
            Tier.Write => _writes,
            Tier.Logs => _logs,
            _ => null,
        };

    private static Rule? ToRule(string name, Rate? rate) => rate is null ? null : new Rule(Label.Of(name), rate);
}
