namespace ArkivProxy.Hosting.Status;

/// <summary>A backend in one group, in <c>/status.json</c>.</summary>
internal sealed record BackendStatus
{
    public required string Name { get; init; }

    public required long? Block { get; init; }

    public required bool Serving { get; init; }

    public required bool Drained { get; init; }

    /// <summary>Why it is out, wholly or for some calls.</summary>
    public required string? Reason { get; init; }

    /// <summary>The methods that it keeps failing while others answer them, and so is tried last for.</summary>
    public required IEnumerable<string> FailingMethods { get; init; }

    public required bool Voter { get; init; }

    public required double LatencyMs { get; init; }

    public required double ErrorRate { get; init; }

    /// <summary>Its part of the group's attempts in the last minute.</summary>
    public required double Share { get; init; }

    public required long? Peers { get; init; }

    public required string? Dialect { get; init; }

    public required OldestBlocks Oldest { get; init; }

    /// <summary>Its height less the head at each sample; null where it was not on the head's chain.</summary>
    public required IEnumerable<long?> History { get; init; }
}
