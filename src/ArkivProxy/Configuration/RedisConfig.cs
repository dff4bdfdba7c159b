namespace ArkivProxy.Configuration;

internal sealed record RedisConfig(
    string Url,
    string? ReadUrl,
    string Namespace,
    bool Cluster,
    string? SentinelMaster,
    string? CaFile,
    bool FallbackToMemory
);
