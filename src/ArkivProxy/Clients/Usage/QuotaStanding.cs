namespace ArkivProxy.Clients.Usage;

/// <summary>Where a client stands with one quota, the day's or the month's, until <paramref name="Reset"/>.</summary>
internal readonly record struct QuotaStanding(long Limit, long Remaining, DateTimeOffset Reset);
