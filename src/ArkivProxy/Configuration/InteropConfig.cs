namespace ArkivProxy.Configuration;

internal sealed record InteropConfig(
    IReadOnlyList<Uri?> Urls,
    InteropStrategy Strategy,
    string StrategyName,
    long ChainId,
    int MinResponses,
    TimeSpan BenchTime,
    int MaxRequestBytes,
    int MaxEntries,
    Rate? SenderLimit
);
