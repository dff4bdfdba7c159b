namespace ArkivProxy.Configuration;

internal sealed record WebSocketConfig(
    bool Enabled,
    bool AnyOrigin,
    int MaxConcurrentCalls,
    int MaxSockets,
    TimeSpan? IdleTimeout
);
