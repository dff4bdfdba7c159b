namespace ArkivProxy.Upstream;

/// <summary>How far back one node's data goes, as far as that is known.</summary>
internal sealed class NodeHistory
{
    private readonly HistoryRecord[] _records = [.. Enum.GetValues<HistoryKind>().Select(_ => new HistoryRecord())];

    /// <summary>Whether it answers <c>eth_capabilities</c>. Null until it has been asked.</summary>
    public bool? HasCapabilities { get; set; }

    /// <summary>The last <c>eth_capabilities</c> call, which may still be out.</summary>
    public Task? CapabilitiesCall { get; set; }

    public TimeSpan CapabilitiesAskedAt { get; set; }

    public HistoryRecord this[HistoryKind kind] => _records[(int)kind];
}
