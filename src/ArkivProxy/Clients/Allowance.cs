namespace ArkivProxy.Clients;

/// <summary>What a limit decided about one call, and what is left of it until <paramref name="Reset"/>.</summary>
/// <param name="IsUnknown">Refused because Redis is required and away, not because the limit is spent.</param>
internal readonly record struct Allowance(
    bool IsGranted,
    long Limit,
    long Remaining,
    DateTimeOffset Reset,
    bool IsUnknown = false
);
