namespace ArkivProxy.Configuration;

/// <summary>The limits on clients' WebSockets.</summary>
internal sealed record WebSocketConfig
{
    public required bool Enabled { get; init; }

    public required bool AnyOrigin { get; init; }

    /// <summary>For each socket.</summary>
    public required int MaxConcurrentCalls { get; init; }

    public required int MaxSockets { get; init; }

    public required TimeSpan? IdleTimeout { get; init; }
}
