namespace ArkivProxy.Configuration;

/// <summary>A backend's <c>probe_*</c> keys.</summary>
internal sealed record ProbeConfig
{
    /// <summary>Null if its text is no HTTP URL.</summary>
    public required Uri? Url { get; init; }

    public required TimeSpan Period { get; init; }

    public required TimeSpan Timeout { get; init; }

    public required int FailureThreshold { get; init; }

    public required int SuccessThreshold { get; init; }
}
