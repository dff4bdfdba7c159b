namespace ArkivProxy.Tests.Redis;

public sealed class RedisHealthTests : Scenario
{
    [Fact]
    public async Task A_full_Redis_is_down_until_it_has_room_and_is_named_once()
    {
        var redis = Own(await RedisServer.StartAsync());
        var proxy = await ProxyAsync($"redis.url = '{redis.Url}'");

        for (var round = 0; round < 2; round++)
        {
            await redis.CommandAsync("CONFIG SET maxmemory 1");
            await NamesAsync(proxy, "out of memory");
            Assert.Equal(0, await proxy.MetricAsync("arkiv_proxy_redis_up"));

            await redis.CommandAsync("CONFIG SET maxmemory 0");
            await IsUpAsync(proxy);
        }

        Assert.Single(proxy.Log, line => line.Contains("out of memory", StringComparison.Ordinal));
        Assert.DoesNotContain("out of memory", await FaultsAsync(proxy));
    }

    [Fact]
    public async Task After_a_failover_behind_one_address_it_writes_to_the_new_primary_and_still_hears_heads()
    {
        var old = Own(await RedisServer.StartAsync());
        var next = Own(await RedisServer.StartAsync());
        var address = Own(new SlowLink(old.Port));
        string[] shared = [Main + "consensus_ha = true", $"redis.url = 'redis://127.0.0.1:{address.Port}'"];
        var ahead = await StartAsync(setup => setup.Toml([A], shared));
        var behind = await StartAsync(setup => setup.Toml([B], shared));
        await ahead.ReachesAsync(Fleet.Mine(1, A));
        await Wait.UntilAsync(async () => await behind.HeadAsync() == 101);

        address.Target = next.Port;
        await old.CommandAsync($"REPLICAOF 127.0.0.1 {next.Port}");
        await Wait.ForAsync(async () =>
            Assert.EndsWith(":2\r\n", await next.CommandAsync("PUBSUB NUMSUB arkiv:head:v1:main"))
        );

        await ahead.ReachesAsync(Fleet.Mine(1, A));
        await Wait.UntilAsync(async () => await behind.HeadAsync() == Fleet.Tip.Number);
    }

    [Theory]
    [InlineData(":wrong@", "", "the password was refused")]
    [InlineData("", "", "the password was refused")]
    [InlineData(":right@", "/99", "no database")]
    public async Task A_wrong_password_or_database_is_named(string credentials, string database, string cause)
    {
        var redis = Own(await RedisServer.StartAsync(_ => "requirepass right"));
        var proxy = await ProxyAsync($"redis.url = 'redis://{credentials}127.0.0.1:{redis.Port}{database}'");
        await NamesAsync(proxy, cause);

        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes, $"redis.url = 'redis://:right@127.0.0.1:{redis.Port}'"));

        await Wait.ForAsync(async () => Assert.Equal("[]", await FaultsAsync(proxy)));
    }

    [Fact]
    public async Task A_Sentinel_may_have_its_own_credentials_and_a_wrong_master_name_is_named()
    {
        var master = Own(await RedisServer.StartAsync(_ => "requirepass of-master"));
        var settings = $"""
            user default off
            user watcher on >of-sentinel +@all &*
            sentinel monitor main 127.0.0.1 {master.Port} 1
            sentinel auth-pass main of-master
            """;
        var sentinel = Own(await RedisServer.StartAsync(_ => settings, isSentinel: true));
        string[] config =
        [
            $"redis.url = 'redis://:of-master@127.0.0.1:{sentinel.Port}'",
            "redis.sentinel_master = 'main'",
            "redis.sentinel_username = 'watcher'",
            "redis.sentinel_password = 'of-sentinel'",
        ];

        await IsUpAsync(await ProxyAsync(config));
        await NamesAsync(await ProxyAsync([.. config, "redis.sentinel_password = 'wrong'"]), "sentinel_password");
        await NamesAsync(await ProxyAsync([.. config, "redis.sentinel_master = 'other'"]), "no master of the name");
    }

    [Fact]
    public async Task A_client_certificate_is_presented_and_its_lack_named()
    {
        var scratch = Own(new Scratch());
        var port = Loopback.FreePort();
        var server = Certificates.Create(scratch, "redis");
        var client = Certificates.Create(scratch, "proxy");
        var settings = $"""
            tls-port {port}
            tls-cert-file {server.CertificateFile}
            tls-key-file {server.KeyFile}
            tls-ca-cert-file {client.CertificateFile}
            """;
        Own(await RedisServer.StartAsync(_ => settings));
        string[] config = [$"redis.url = 'rediss://127.0.0.1:{port}'", $"redis.ca_file = '{server.CertificateFile}'"];
        string[] certificate =
        [
            $"redis.client_cert_file = '{client.CertificateFile}'",
            $"redis.client_key_file = '{client.KeyFile}'",
        ];

        await IsUpAsync(await ProxyAsync([.. config, .. certificate]));
        await NamesAsync(await ProxyAsync(config), "client certificate");
    }

    private static Task IsUpAsync(TestProxy proxy) =>
        Wait.UntilAsync(async () => await proxy.MetricAsync("arkiv_proxy_redis_up") == 1);

    private static async Task<string> FaultsAsync(TestProxy proxy) =>
        (await proxy.Admin.GetAsync("/status.json")).Json["faults"]!.ToJsonString();

    private static Task NamesAsync(TestProxy proxy, string cause) =>
        Wait.ForAsync(async () => Assert.Contains(cause, await FaultsAsync(proxy)));
}
