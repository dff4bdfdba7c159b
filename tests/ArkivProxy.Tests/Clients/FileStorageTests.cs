using System.Collections.Concurrent;

namespace ArkivProxy.Tests.Clients;

public sealed class FileStorageTests : ServiceScenario
{
    /// <summary>A file of format 1, which every later release must open. The secrets are "kept" and "revoked".</summary>
    private static readonly string[] FormatOne =
    [
        """{"format":1}""",
        """{"record":{"kind":"key","name":"kept","version":1,"key":{"hash":"0x79f076abdd19a752db7267bfff2f9022161d120dea919fdaca2ffdfc24ca8c96","created":"2026-01-01T00:00:00+00:00","plan":"pro"}}}""",
        """{"record":{"kind":"key","name":"gone","version":1,"key":{"hash":"0x4bb47f186df233e48b09d241ee4defb821add0c35ac8311469fe1522c6813dd5","created":"2026-01-01T00:00:00+00:00"}}}""",
        """{"record":{"kind":"revoked","name":"0x4bb47f186df233e48b09d241ee4defb821add0c35ac8311469fe1522c6813dd5","version":2}}""",
        """{"record":{"kind":"drain","name":"a","version":3,"drained":true}}""",
    ];

    [Fact]
    public async Task Keys_usage_and_drains_outlive_the_process_and_no_secret_is_stored()
    {
        var (path, setting) = NewStateFile();
        var (first, api) = await ManagedAsync(setting);
        var key = await api.AddKeyAsync("bob");
        await ServedAsync(first, key, 4);
        await api.SendAsync("PUT", "/backends/a/drain");
        await first.DisposeAsync();
        Assert.DoesNotContain(key, await File.ReadAllTextAsync(path));

        var (second, _) = await ManagedAsync(setting);

        Assert.Equal("960", await RemainingAsync(second, key));
        Assert.Equal("bc", await ServingAsync(second));
    }

    [Fact]
    public async Task A_file_of_format_one_opens()
    {
        var (path, setting) = NewStateFile();
        await File.WriteAllTextAsync(path, string.Concat(FormatOne.Select(Line)));

        var (proxy, _) = await ManagedAsync(setting);

        Assert.Equal(200, await StatusAsync(proxy, "kept"));
        Assert.Equal(401, await StatusAsync(proxy, "revoked"));
        await proxy.GivesReasonAsync("a", "drain");
    }

    [Fact]
    public async Task A_line_that_a_crash_cut_short_is_dropped_and_the_file_goes_on()
    {
        var (path, setting) = NewStateFile();
        await File.WriteAllTextAsync(path, string.Concat(FormatOne.Select(Line))[..^9]);
        var (first, api) = await ManagedAsync(setting);
        var key = await api.AddKeyAsync("bob");
        await first.DisposeAsync();

        var (second, _) = await ManagedAsync(setting);

        Assert.Equal(200, await StatusAsync(second, "kept"));
        Assert.Equal(200, await StatusAsync(second, key));
    }

    [Theory]
    [InlineData("\"revoked\"", "\"revokex\"", "line 4 is damaged")]
    [InlineData("\n", " ", "line 1 is damaged")]
    public async Task A_damaged_file_stops_the_start_and_is_left_as_it_is(string sound, string damage, string cause)
    {
        var (path, setting) = NewStateFile();
        var text = string.Concat(FormatOne.Select(Line)).Replace(sound, damage, StringComparison.Ordinal);
        await File.WriteAllTextAsync(path, text);

        await FailsToStartAsync(setting, cause);

        Assert.Equal(text, await File.ReadAllTextAsync(path));
    }

    [Fact]
    public async Task A_file_of_a_later_format_stops_the_start()
    {
        var (path, setting) = NewStateFile();
        await File.WriteAllTextAsync(path, Line("""{"format":2}"""));

        await FailsToStartAsync(setting, "it has format 2");
    }

    [Fact]
    public async Task Two_processes_cannot_share_a_file()
    {
        var (_, setting) = NewStateFile();
        await ManagedAsync(setting);

        await FailsToStartAsync(setting, "another process");
    }

    [Fact]
    public async Task A_reload_that_adds_a_file_takes_the_keys_along()
    {
        var (_, setting) = NewStateFile();
        var (first, api) = await ManagedAsync();
        var key = await api.AddKeyAsync("bob");
        await ReloadAsync(first, api, setting);
        await first.DisposeAsync();

        var (second, _) = await ManagedAsync(setting);

        Assert.Equal(200, await StatusAsync(second, key));
    }

    [Fact]
    public async Task A_file_that_has_grown_is_rewritten_without_its_outdated_lines()
    {
        var (path, setting) = NewStateFile();
        var outdated = string.Concat(Enumerable.Repeat(Line(FormatOne[^1]), 20_000));
        await File.WriteAllTextAsync(path, string.Concat(FormatOne.Select(Line)) + outdated);
        var (first, api) = await ManagedAsync(setting);
        var keys = await InTurn(2, index => api.AddKeyAsync($"user{index}"));
        await first.DisposeAsync();
        Assert.InRange(new FileInfo(path).Length, 1, 10_000);

        var (second, _) = await ManagedAsync(setting);

        string[] secrets = [.. keys, "kept", "revoked"];
        Assert.Equal([200, 200, 200, 401], await InTurn(secrets.Length, index => StatusAsync(second, secrets[index])));
    }

    [Fact]
    public async Task A_file_that_cannot_grow_refuses_changes_and_loses_no_key()
    {
        // The size limit makes a write fail part of the way through, as a full disk does.
        var api = new AdminApi();
        string[] settings = [.. Plans, .. api.Settings, NewStateFile().Setting];
        const string Limited = "trap '' XFSZ; ulimit -f 4; DOTNET_EnableWriteXorExecute=0 exec \"$@\"";
        var first = await StartProcessAsync(
            setup => setup.Toml(Fleet.Nodes, settings),
            command: ["bash", "-c", Limited, "-", .. Repository.Proxy]
        );

        var replies = await InTurn(40, index => api.SendAsync("POST", "/keys", new { alias = $"user{index}" }));
        var made = replies.FindAll(reply => reply.Status == 201);
        Assert.InRange(made.Count, 1, 39);
        Assert.Equal(503, replies[^1].Status);
        await first.LogsAsync("writing state_file");
        await first.KillAsync();

        var second = await ProxyAsync(settings);
        var statuses = await InTurn(made.Count, index => StatusAsync(second, (string)made[index].Json["key"]!));
        Assert.All(statuses, status => Assert.Equal(200, status));
    }

    [Fact]
    public async Task Usage_is_saved_while_the_process_runs()
    {
        var (path, setting) = NewStateFile();
        var process = await ProcessAsync([.. Plans, setting]);
        await ServedAsync(process, Alice, 4);

        // The process holds a lock on the file, which only .NET's own readers heed.
        await Wait.ForAsync(async () =>
            Assert.Contains("\"month_units\":40", (await Child.RunAsync("cat", path)).Output)
        );
        await process.RestartAsync();

        Assert.Equal("60", await RemainingAsync(process, Alice));
    }

    [Theory]
    [InlineData(1, false)]
    [InlineData(2, true)]
    public async Task Killed_at_random_moments_it_loses_no_key_and_revives_none(int seed, bool usesRedis)
    {
        const int Kills = 6;
        var random = new Random(seed);
        var api = new AdminApi();
        var storage = usesRedis ? $"redis.url = '{Own(await RedisServer.StartAsync()).Url}'" : NewStateFile().Setting;
        var process = await ProcessAsync([.. Plans, .. api.Settings, storage]);
        var expected = new ConcurrentDictionary<string, int>();

        for (var round = 0; round < Kills; round++)
        {
            var killAt = expected.Count + random.Next(5, 60);
            var writers = Together(4, writer => ChangeUntilKilledAsync(api, $"{round}-{writer}", expected));
            await Wait.UntilAsync(() => expected.Count >= killAt);
            await process.KillAsync();
            await writers;

            await process.RestartAsync();
            await process.ReadyAsync();
            foreach (var (key, status) in expected)
            {
                await Wait.ForAsync(async () => Assert.Equal(status, await StatusAsync(process, key)));
            }
        }

        Assert.Contains(401, expected.Values);
    }

    /// <summary>Makes keys and revokes every other one, noting the status that each must get once that is confirmed.</summary>
    private static async Task<int> ChangeUntilKilledAsync(
        AdminApi api,
        string name,
        ConcurrentDictionary<string, int> expected
    )
    {
        for (var index = 0; ; index++)
        {
            try
            {
                var made = await api.SendAsync("POST", "/keys", new { alias = $"{name}-{index}" });
                if (made.Status != 201)
                {
                    continue;
                }

                var key = (string)made.Json["key"]!;
                if (index % 2 == 0)
                {
                    expected[key] = 200;
                }
                else if ((await api.SendAsync("DELETE", $"/keys/{name}-{index}")).Status == 200)
                {
                    expected[key] = 401;
                }
            }
            catch (HttpRequestException)
            {
                return index;
            }
        }
    }

    private static string Line(string json)
    {
        var checksum = System.IO.Hashing.Crc32.HashToUInt32(System.Text.Encoding.UTF8.GetBytes(json));
        return $"{checksum:x8} {json}\n";
    }

    private async Task FailsToStartAsync(string setting, string cause)
    {
        var proxy = Own(new TestProxy(new ProxySetup()));

        Assert.False(await proxy.TryStartAsync(proxy.Setup.Toml(Fleet.Nodes, setting)));
        Assert.Contains(proxy.Log, line => line.Contains(cause, StringComparison.Ordinal));
    }
}
