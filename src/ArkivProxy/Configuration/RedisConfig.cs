using ArkivProxy.Primitives;

namespace ArkivProxy.Configuration;

/// <summary>One Redis and how to reach it. A reload keeps the connection if these values are equal.</summary>
internal sealed record RedisConfig
{
    public required string Url { get; init; }

    public required string? ReadUrl { get; init; }

    public required string Namespace { get; init; }

    public required bool Cluster { get; init; }

    public required string? SentinelMaster { get; init; }

    /// <summary>If null, the Sentinels are given the URL's user.</summary>
    public required string? SentinelUser { get; init; }

    /// <summary>If null, the Sentinels are given the URL's password.</summary>
    public required string? SentinelPassword { get; init; }

    /// <summary>Null for the system's authorities and no client certificate.</summary>
    public required TlsConfig? Tls { get; init; }

    public required bool FallbackToMemory { get; init; }
}
