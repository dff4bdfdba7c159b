using System.Net;
using System.Text.RegularExpressions;

namespace ArkivProxy.Configuration;

/// <summary>The settings of <c>[rate_limit]</c>.</summary>
internal sealed record RateLimitConfig
{
    public required bool UseRedis { get; init; }

    public required string? ErrorMessage { get; init; }

    public required RateLimitPlan Default { get; init; }

    public required IReadOnlyDictionary<string, RateLimitPlan> ByAlias { get; init; }

    public required IReadOnlyDictionary<string, (Rate Rate, bool Global)> ByMethod { get; init; }

    public required IReadOnlyList<Regex> ExemptOrigins { get; init; }

    public required IReadOnlyList<Regex> ExemptUserAgents { get; init; }

    public required IReadOnlyList<IPNetwork> ExemptNetworks { get; init; }

    public required IReadOnlySet<string> ExemptAliases { get; init; }

    /// <summary>In lower case.</summary>
    public required IReadOnlySet<string> ExemptAccounts { get; init; }
}
