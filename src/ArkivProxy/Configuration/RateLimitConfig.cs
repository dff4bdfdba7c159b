using System.Net;
using System.Text.RegularExpressions;

namespace ArkivProxy.Configuration;

/// <summary>The settings of <c>[rate_limit]</c>.</summary>
internal sealed record RateLimitConfig
{
    public required bool UseRedis { get; init; }

    public required string? ErrorMessage { get; init; }

    /// <summary>For clients without a key.</summary>
    public required RateLimitPlan Default { get; init; }

    /// <summary>For keys that have neither a plan nor a table of their own: the default rates, and no quota.</summary>
    public required RateLimitPlan DefaultForKeys { get; init; }

    public required IReadOnlyDictionary<string, RateLimitPlan> Plans { get; init; }

    public required IReadOnlyDictionary<string, KeyConfig> ByAlias { get; init; }

    /// <summary>The units of a call, by its method or a wildcard.</summary>
    public required IReadOnlyDictionary<string, int> Costs { get; init; }

    public required IReadOnlyDictionary<string, (Rate Rate, bool Global)> ByMethod { get; init; }

    public required IReadOnlyList<Regex> ExemptOrigins { get; init; }

    public required IReadOnlyList<Regex> ExemptUserAgents { get; init; }

    public required IReadOnlyList<IPNetwork> ExemptNetworks { get; init; }

    public required IReadOnlySet<string> ExemptAliases { get; init; }

    /// <summary>In lower case.</summary>
    public required IReadOnlySet<string> ExemptAccounts { get; init; }

    public bool HasQuotas =>
        Default.HasQuota || Plans.Values.Any(plan => plan.HasQuota) || ByAlias.Values.Any(key => key.Plan.HasQuota);
}
