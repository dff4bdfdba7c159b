namespace ArkivProxy.Configuration;

/// <summary>One Redis and how to reach it. A reload keeps the connection if these values are equal.</summary>
internal sealed record RedisConfig
{
    public required string Url { get; init; }

    public required string? ReadUrl { get; init; }

    public required string Namespace { get; init; }

    public required bool Cluster { get; init; }

    public required string? SentinelMaster { get; init; }

    /// <summary>The PEM text of the file, not its path.</summary>
    public required string? CaFile { get; init; }

    public required bool FallbackToMemory { get; init; }
}
