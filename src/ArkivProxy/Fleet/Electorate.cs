namespace ArkivProxy.Fleet;

/// <summary>Who could vote in a group, and the limits beyond which a node loses its vote.</summary>
/// <param name="Configured">The ids of the backends that are being polled.</param>
internal sealed record Electorate(IReadOnlyList<string> Configured, long MaxBlockLag, TimeSpan MaxUpdateThreshold);
