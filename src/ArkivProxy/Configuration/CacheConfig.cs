namespace ArkivProxy.Configuration;

/// <summary>The settings of <c>[cache]</c>.</summary>
internal sealed record CacheConfig(TimeSpan Ttl, long MaxBytes);
