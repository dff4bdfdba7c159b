namespace ArkivProxy.Configuration;

/// <summary>Reads <c>[cache]</c>.</summary>
internal static class CacheReader
{
    private const long DefaultMaxBytes = 256 * Sizes.MiB;

    public static CacheConfig? Read(Section cache)
    {
        var ttl = cache.Duration("ttl") ?? TimeSpan.FromHours(1);
        var maxBytes = cache.Positive("max_bytes") ?? DefaultMaxBytes;
        return cache.IsTrue("enabled") ? new CacheConfig(ttl, maxBytes) : null;
    }
}
