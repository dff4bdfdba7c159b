namespace ArkivProxy.Configuration;

/// <summary>The settings of <c>[tracing]</c>.</summary>
internal sealed record TracingConfig
{
    public required Uri Endpoint { get; init; }

    public required bool Grpc { get; init; }

    public required double SampleRatio { get; init; }

    public required string ServiceName { get; init; }
}
