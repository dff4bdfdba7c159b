namespace ArkivProxy.Hosting.Status;

/// <param name="History">Its height less the head at each sample; null where it was not on the head's chain.</param>
internal sealed record BackendStatus(
    string Name,
    long? Block,
    bool Serving,
    string? Reason,
    bool Voter,
    double LatencyMs,
    double ErrorRate,
    double Share,
    long? Peers,
    string? Dialect,
    IEnumerable<long?> History
);
