using ArkivProxy.Clients.Usage;
using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

/// <summary>What a client may call and how much, in the form in which each call is checked against it.</summary>
internal sealed class Plan(RateLimitPlan config)
{
    public static readonly Plan Unlimited = new(new RateLimitPlan(Calls: null, Writes: null, Logs: null));

    private readonly Rule? _writes = ToRule("writes", config.Writes);
    private readonly Rule? _logs = ToRule("logs", config.Logs);
    private readonly NamePatterns? _methods = NamePatterns.Of(config.Methods);

    /// <summary>The value of the metrics' <c>plan</c> label.</summary>
    public Label Label { get; } = config.Name is null ? Label.None : Label.Of(config.Name);

    public Rule? Calls { get; } = ToRule("calls", config.Calls);

    public Quota Quota { get; } = new(config.UnitsPerDay, config.UnitsPerMonth);

    /// <summary>Null for all.</summary>
    public NamePatterns? Chains { get; } = NamePatterns.Of(config.Chains);

    public bool HasRates => Calls is not null || _writes is not null || _logs is not null;

    public bool Allows(RpcMethod method) => _methods is null || _methods.Contains(method.Name);

    public Rule? ForTier(Tier tier) =>
        tier switch
        {
            Tier.Write => _writes,
            Tier.Logs => _logs,
            _ => null,
        };

    private static Rule? ToRule(string name, Rate? rate) => rate is null ? null : new Rule(Label.Of(name), rate);
}
