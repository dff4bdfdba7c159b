namespace ArkivProxy.Hosting.Status;

/// <summary>Rates and shares cover the last minute.</summary>
internal sealed record TrafficStatus(
    double CallsPerSecond,
    double ErrorsPerSecond,
    double? CacheHitShare,
    int Sockets,
    int Subscriptions,
    int Filters,
    IEnumerable<MethodStatus> TopMethods,
    IEnumerable<double> History
);
