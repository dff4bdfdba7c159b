namespace ArkivProxy.Configuration;

/// <summary>The one model that both file formats load into, with every default filled in.</summary>
internal sealed record ProxyConfig
{
    public required ServerConfig Server { get; init; }

    public required WebSocketConfig WebSocket { get; init; }

    public required Listener? Metrics { get; init; }

    public required AdminConfig? Admin { get; init; }

    /// <summary>Where keys, usage and drains are kept. Null if that is Redis, or nowhere.</summary>
    public required string? StateFile { get; init; }

    public required TracingConfig? Tracing { get; init; }

    public required CacheConfig? Cache { get; init; }

    public required RedisConfig? Redis { get; init; }

    public required AccessConfig Access { get; init; }

    public required RateLimitConfig RateLimit { get; init; }

    /// <summary>At least one. A file without <c>[chains]</c> has exactly one, which has no name.</summary>
    public required IReadOnlyList<ChainConfig> Chains { get; init; }
}
