namespace ArkivProxy.Hosting.Status;

/// <summary>One of several chains in <c>/status.json</c>. Its groups, faults and events name it.</summary>
/// <param name="Status">What the chain's <c>/health</c> says.</param>
internal sealed record ChainStatus(string Name, string Status, TrafficStatus Traffic);
