namespace ArkivProxy.Clients.Usage;

/// <summary>How many units a client may use in a day and in a month of the UTC calendar. Null is no bound.</summary>
internal readonly record struct Quota(long? PerDay, long? PerMonth)
{
    public bool IsUnbounded => PerDay is null && PerMonth is null;
}
