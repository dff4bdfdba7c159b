namespace ArkivProxy.Clients.Usage;

/// <summary>What came of setting a call's cost aside from its client's quota.</summary>
internal enum HoldOutcome
{
    Held,
    OverQuota,

    /// <summary>Redis is required and away.</summary>
    Unknown,
}
