using ArkivProxy.Tests.Redis;

namespace ArkivProxy.Tests.Configuration.Keys;

/// <summary>The keys that say how to reach a Redis, in both tables that have them. The shared head shows that it was reached.</summary>
public sealed class RedisKeysTests : RedisScenario
{
    private const string HeadKey = "arkiv:head:v1:main";

    public static TheoryData<string> Tables => ["redis.", Main + "consensus_ha_redis."];

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task Namespace_goes_before_each_key(string table)
    {
        var redis = await RedisAsync();

        await SharingProxyAsync(table, $"url = '{redis.Url}'", "namespace = 'ns'");

        await HasAsync(redis, $"ns:{HeadKey}");
    }

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task With_redis_cluster_the_database_of_the_URL_is_ignored(string table)
    {
        var redis = await RedisAsync();

        await SharingProxyAsync(table, $"url = '{redis.Url}/3'", "redis_cluster = true");

        await HasAsync(redis, HeadKey);
    }

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task The_sentinel_keys_lead_to_the_master(string table)
    {
        var master = await RedisAsync();
        var settings = $"""
            user default off
            user watcher on >of-sentinel +@all &*
            sentinel monitor main 127.0.0.1 {master.Port} 1
            """;
        var sentinel = Own(await RedisServer.StartAsync(_ => settings, isSentinel: true));

        await SharingProxyAsync(
            table,
            $"url = '{sentinel.Url}'",
            "sentinel_master = 'main'",
            "sentinel_username = 'watcher'",
            "sentinel_password = 'of-sentinel'"
        );

        await HasAsync(master, HeadKey);
    }

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task The_ca_and_client_cert_files_open_a_Redis_that_wants_both(string table)
    {
        var scratch = Own(new Scratch());
        var port = Loopback.FreePort();
        var server = Certificates.Create(scratch, "redis");
        var client = Certificates.Create(scratch, "proxy");
        var redis = await RedisAsync(
            $"tls-port {port}",
            $"tls-cert-file {server.CertificateFile}",
            $"tls-key-file {server.KeyFile}",
            $"tls-ca-cert-file {client.CertificateFile}"
        );

        await SharingProxyAsync(
            table,
            $"url = 'rediss://127.0.0.1:{port}'",
            $"ca_file = '{server.CertificateFile}'",
            $"client_cert_file = '{client.CertificateFile}'",
            $"client_key_file = '{client.KeyFile}'"
        );

        await HasAsync(redis, HeadKey);
    }

    private static Task HasAsync(RedisServer redis, string key) =>
        Wait.ForAsync(async () => Assert.Equal(":1\r\n", await redis.CommandAsync($"EXISTS {key}")));

    private Task<TestProxy> SharingProxyAsync(string table, params string[] keys) =>
        ProxyAsync([Main + "consensus_ha = true", .. keys.Select(key => table + key)]);
}
