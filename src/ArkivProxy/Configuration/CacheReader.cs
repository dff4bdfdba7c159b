namespace ArkivProxy.Configuration;

/// <summary>Reads <c>[cache]</c>.</summary>
internal static class CacheReader
{
    private const long DefaultMaxBytes = 256 * Sizes.MiB;

    public static CacheConfig? Read(Section cache)
    {
        var config = new CacheConfig
        {
            Ttl = cache.Duration("ttl") ?? TimeSpan.FromHours(1),
            MaxBytes = cache.Positive("max_bytes") ?? DefaultMaxBytes,
        };
        return cache.IsTrue("enabled") ? config : null;
    }
}
