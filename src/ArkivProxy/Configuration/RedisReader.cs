namespace ArkivProxy.Configuration;

/// <summary>Reads <c>[redis]</c> and a group's <c>consensus_ha</c> keys.</summary>
internal static class RedisReader
{
    public static RedisConfig? Read(Section redis)
    {
        var (readUrl, fallback) = (Url(redis, "read_url"), redis.Flag("fallback_to_memory") ?? true);
        var server = Server(redis);
        if (server is null && readUrl is not null)
        {
            redis.Error("read_url", "needs redis.url");
        }

        return server is null ? null : server with { ReadUrl = readUrl, FallbackToMemory = fallback };
    }

    /// <summary>A group without a Redis of its own uses <c>[redis]</c>.</summary>
    public static HaConfig? Ha(Section group, Section consensus, Section sharedRedis, bool hasConsensus)
    {
        var own = group.Table("consensus_ha_redis");
        own.Ignored("read_url", "the shared head is read from the primary, as in proxyd");
        own.Ignored("fallback_to_memory", "a replica always keeps its own head while Redis is away");
        var everywhere = consensus.Flag("consensus_ha") ?? false;
        var isOff = !(group.Flag("consensus_ha") ?? everywhere) || !hasConsensus;
        var server = own.LenientIf(isOff, () => Server(own)) ?? Server(sharedRedis);
        var heartbeat = group.Duration("consensus_ha_heartbeat_interval") ?? TimeSpan.FromSeconds(2);
        var lockPeriod = group.Duration("consensus_ha_lock_period") ?? TimeSpan.FromSeconds(30);
        if (isOff)
        {
            return null;
        }

        if (server is null)
        {
            (group.Has("consensus_ha") ? group : consensus).Error(
                "consensus_ha",
                "needs consensus_ha_redis.url or redis.url"
            );
        }

        return server is null ? null : new(server, heartbeat, lockPeriod);
    }

    private static RedisConfig? Server(Section redis)
    {
        var url = Url(redis, "url");
        var config = new RedisConfig(
            url ?? "",
            ReadUrl: null,
            redis.Text("namespace") ?? "",
            redis.Flag("redis_cluster") ?? false,
            redis.Text("sentinel_master"),
            BackendReader.Pem(redis, "ca_file", BackendReader.RequireCertificate),
            FallbackToMemory: true
        );
        return url is null ? null : config;
    }

    private static string? Url(Section redis, string key)
    {
        var text = redis.Secret(key);
        if (text is not (null or Section.Unset) && Urls.Parse(text)?.Scheme is not ("redis" or "rediss" or "unix"))
        {
            redis.Error(key, "expected a URL that starts with redis://, rediss:// or unix://");
        }

        return text;
    }
}
