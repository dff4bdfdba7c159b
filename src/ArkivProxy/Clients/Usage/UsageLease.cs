namespace ArkivProxy.Clients.Usage;

/// <summary>Redis's answer to a <see cref="UsageReport"/>.</summary>
/// <param name="Others">What all other meters have counted.</param>
/// <param name="Granted">What this meter may use beyond what it reported.</param>
/// <param name="GrantedToOthers">The same for all other meters together.</param>
/// <param name="IsNothingLeft">Nothing of the quota is left to grant.</param>
internal sealed record UsageLease(Units Others, long Granted, long GrantedToOthers, bool IsNothingLeft);
