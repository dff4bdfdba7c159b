namespace ArkivProxy.Configuration;

/// <summary>What one client may do: all calls, and of those the sends and the log queries. Null is no bound.</summary>
internal sealed record RateLimitPlan(Rate? Calls, Rate? Writes, Rate? Logs)
{
    /// <summary>Of the table in <c>[rate_limit.plans]</c> that it comes from, if any.</summary>
    public string? Name { get; init; }

    public long? UnitsPerDay { get; init; }

    public long? UnitsPerMonth { get; init; }

    /// <summary>Names, each of which may end in a <c>*</c>.</summary>
    public IReadOnlyList<string>? Methods { get; init; }

    /// <inheritdoc cref="Methods"/>
    public IReadOnlyList<string>? Chains { get; init; }

    public bool HasQuota => UnitsPerDay is not null || UnitsPerMonth is not null;
}
