namespace ArkivProxy.LoadBenchmark;

/// <summary>What the clients of one round saw.</summary>
/// <param name="Bytes">All that they received, with headers, as it was on the wire.</param>
internal sealed record LoadReport(
    long Requests,
    TimeSpan Duration,
    long Failed,
    long Bytes,
    TimeSpan P50,
    TimeSpan P99
);
