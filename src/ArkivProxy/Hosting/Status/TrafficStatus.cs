namespace ArkivProxy.Hosting.Status;

/// <summary>What clients do, in <c>/status.json</c>. Rates and shares cover the last minute.</summary>
internal sealed record TrafficStatus
{
    public required double CallsPerSecond { get; init; }

    public required double ErrorsPerSecond { get; init; }

    /// <summary>Null if no call could have come from the cache.</summary>
    public required double? CacheHitShare { get; init; }

    public required int Sockets { get; init; }

    public required int Subscriptions { get; init; }

    public required int Filters { get; init; }

    public required IEnumerable<MethodStatus> TopMethods { get; init; }

    /// <summary>Calls a second between each two samples, oldest first.</summary>
    public required IEnumerable<double> History { get; init; }
}
