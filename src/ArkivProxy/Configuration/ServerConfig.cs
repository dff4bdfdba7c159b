namespace ArkivProxy.Configuration;

/// <summary>The listeners, and the limits that hold for the whole process.</summary>
internal sealed record ServerConfig
{
    public required Listener? Rpc { get; init; }

    public required Listener? Ws { get; init; }

    /// <summary>Null if the RPC and socket ports speak plain HTTP.</summary>
    public required ServerTlsConfig? Tls { get; init; }

    /// <summary>The origins whose pages may read answers over HTTP; null for all.</summary>
    public required KeyOrigin[]? CorsOrigins { get; init; }

    /// <summary>How long a client's connection may wait between two requests.</summary>
    public required TimeSpan IdleTimeout { get; init; }

    public required int MaxBodyBytes { get; init; }

    public required TimeSpan Timeout { get; init; }

    public required int MaxBatchSize { get; init; }

    public required string? BatchErrorMessage { get; init; }

    public required string? WhitelistErrorMessage { get; init; }

    public required int MaxUpstreamBatchSize { get; init; }

    public required int? MaxConcurrentRpcs { get; init; }

    public required int MaxPendingCalls { get; init; }

    public required int MaxConnections { get; init; }

    public required long MaxBufferedBytes { get; init; }

    public required int MaxSubscriptions { get; init; }

    public required int MaxFilters { get; init; }

    public required TimeSpan GracefulShutdown { get; init; }

    public required LogLevel LogLevel { get; init; }

    /// <summary>How much of each request's body is logged; null for none.</summary>
    public required int? RequestLogLength { get; init; }

    public required bool ServedByHeader { get; init; }

    /// <summary>From <c>PROXYD_IP</c>.</summary>
    public required string? OwnAddress { get; init; }
}
