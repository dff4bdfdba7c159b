namespace ArkivProxy.Fleet;

/// <param name="Configured">The names of the backends that are being polled.</param>
internal sealed record Electorate(IReadOnlyList<string> Configured, long MaxBlockLag, TimeSpan MaxUpdateThreshold);
