namespace ArkivProxy.Configuration;

/// <summary>The settings of <c>[interop_validation]</c>.</summary>
internal sealed record InteropConfig
{
    /// <summary>An entry is null if its text is no HTTP URL.</summary>
    public required IReadOnlyList<Uri?> Urls { get; init; }

    public required InteropStrategy Strategy { get; init; }

    /// <summary>The strategy as the file spells it, for metrics.</summary>
    public required string StrategyName { get; init; }

    public required long ChainId { get; init; }

    public required int MinResponses { get; init; }

    /// <summary>How long load balancing passes over a filter that has failed.</summary>
    public required TimeSpan BenchTime { get; init; }

    public required int MaxRequestBytes { get; init; }

    public required int MaxEntries { get; init; }

    public required Rate? SenderLimit { get; init; }
}
