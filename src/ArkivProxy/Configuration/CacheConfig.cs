namespace ArkivProxy.Configuration;

internal sealed record CacheConfig(TimeSpan Ttl, long MaxBytes);
