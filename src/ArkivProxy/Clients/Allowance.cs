namespace ArkivProxy.Clients;

/// <param name="IsUnknown">Refused because Redis is required and away, not because the limit is spent.</param>
internal readonly record struct Allowance(
    bool IsGranted,
    long Limit,
    long Remaining,
    DateTimeOffset Reset,
    bool IsUnknown = false
);
