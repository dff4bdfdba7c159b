namespace ArkivProxy.Fleet;

/// <summary>Who could vote in a group, and the limits beyond which a node loses its vote.</summary>
/// <param name="Configured">The ids of the backends that are being polled.</param>
internal sealed record Electorate(IReadOnlyList<string> Configured, long MaxBlockLag, TimeSpan MaxUpdateThreshold)
{
    /// <summary>A client has just changed a dev chain, so a head that the nodes have dropped need not be waited for.</summary>
    public bool ExpectsRewind { get; init; }
}
