namespace ArkivProxy.Configuration;

/// <summary>The settings of <c>[tx_validation_middleware]</c>.</summary>
internal sealed record MiddlewareConfig
{
    /// <summary>Null if its text is no HTTP URL.</summary>
    public required Uri? Endpoint { get; init; }

    public required IReadOnlyList<string> Methods { get; init; }

    public required TimeSpan Timeout { get; init; }

    /// <summary>Whether transactions pass while the service cannot be asked.</summary>
    public required bool FailOpen { get; init; }
}
