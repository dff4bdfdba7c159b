using ArkivProxy.Primitives;

namespace ArkivProxy.Configuration;

/// <summary>Reads <c>[redis]</c> and a group's <c>consensus_ha</c> keys.</summary>
internal static class RedisReader
{
    public static RedisConfig? Read(Section redis)
    {
        var readUrl = Url(redis, "read_url");
        var fallbackToMemory = redis.Flag("fallback_to_memory") ?? true;
        if (Server(redis) is { } server)
        {
            return server with { ReadUrl = readUrl, FallbackToMemory = fallbackToMemory };
        }

        if (readUrl is not null)
        {
            redis.Error("read_url", "needs redis.url");
        }

        return null;
    }

    /// <summary>A group without a Redis of its own uses <c>[redis]</c>.</summary>
    public static HaConfig? Ha(Section group, Section consensus, Section sharedRedis, bool hasConsensus)
    {
        var ownRedis = group.Table("consensus_ha_redis");
        ownRedis.Ignored("read_url", "the shared head is read from the primary, as in proxyd");
        ownRedis.Ignored("fallback_to_memory", "a replica always keeps its own head while Redis is away");

        var isOnByDefault = consensus.IsTrue("consensus_ha");
        var isOn = (group.Flag("consensus_ha") ?? isOnByDefault) && hasConsensus;
        var server = ownRedis.LenientIf(!isOn, () => Server(ownRedis)) ?? Server(sharedRedis);
        var heartbeat = group.Duration("consensus_ha_heartbeat_interval") ?? TimeSpan.FromSeconds(2);
        var lockPeriod = group.Duration("consensus_ha_lock_period") ?? TimeSpan.FromSeconds(30);
        if (!isOn)
        {
            return null;
        }

        if (server is null)
        {
            var turnedOnIn = group.Has("consensus_ha") ? group : consensus;
            turnedOnIn.Error("consensus_ha", "needs consensus_ha_redis.url or redis.url");
            return null;
        }

        return new HaConfig
        {
            Redis = server,
            Heartbeat = heartbeat,
            LockPeriod = lockPeriod,
        };
    }

    private static RedisConfig? Server(Section redis)
    {
        var url = Url(redis, "url");
        var config = new RedisConfig
        {
            Url = url ?? "",
            ReadUrl = null,
            Namespace = redis.Text("namespace") ?? "",
            Cluster = redis.IsTrue("redis_cluster"),
            SentinelMaster = redis.Text("sentinel_master"),
            SentinelUser = redis.Text("sentinel_username"),
            SentinelPassword = redis.Secret("sentinel_password"),
            Tls = Tls(redis, url),
            FallbackToMemory = true,
        };
        return url is null ? null : config;
    }

    private static TlsConfig? Tls(Section redis, string? url)
    {
        var authorities = PemFiles.Certificate(redis, "ca_file");
        var hasCertificate = redis.Text("client_cert_file") is not null;
        var hasKey = redis.Text("client_key_file") is not null;
        if (hasCertificate != hasKey)
        {
            redis.Error(
                hasKey ? "client_key_file" : "client_cert_file",
                "client_cert_file and client_key_file go together"
            );
        }
        else if (hasCertificate && url is not null && Urls.Parse(url)?.Scheme == "redis")
        {
            redis.Warn("client_cert_file", "is ignored: the URL does not start with rediss://");
        }

        var certificate = PemFiles.Certificate(redis, "client_cert_file");
        var key = certificate is null ? null : PemFiles.PrivateKey(redis, "client_key_file", certificate);
        if (key is not null)
        {
            return new TlsConfig(authorities, certificate, key);
        }

        return authorities is null ? null : new TlsConfig(authorities, ClientCertificate: null, ClientKey: null);
    }

    private static string? Url(Section redis, string key)
    {
        var text = redis.Secret(key);
        if (text is null or Variables.Unset)
        {
            return text;
        }

        if (Urls.Parse(text)?.Scheme is not ("redis" or "rediss" or "unix"))
        {
            redis.Error(key, "expected a URL that starts with redis://, rediss:// or unix://");
        }

        return text;
    }
}
