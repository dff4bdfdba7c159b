namespace ArkivProxy.Configuration;

/// <summary>The settings of <c>[cache]</c>.</summary>
internal sealed record CacheConfig
{
    public required TimeSpan Ttl { get; init; }

    public required long MaxBytes { get; init; }
}
