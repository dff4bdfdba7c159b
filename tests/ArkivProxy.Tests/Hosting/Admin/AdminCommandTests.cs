using ArkivProxy.Tests.Clients;

namespace ArkivProxy.Tests.Hosting.Admin;

public sealed class AdminCommandTests : ServiceScenario
{
    [Fact]
    public async Task Keys_are_made_changed_listed_and_revoked_from_the_shell()
    {
        var (proxy, api) = await ManagedAsync();

        var made = await RunAsync(api, "keys", "add", "@bob", "--plan", "pro", "--address", "203.0.113.5", "--json");
        var key = (string)JsonNode.Parse(made.Output)!["key"]!;
        Assert.Equal(403, await StatusAsync(proxy, key));

        await RunAsync(api, "keys", "set", "@bob", "--address", "");
        await ServedAsync(proxy, key, 2);
        Assert.Matches(@"(?m)^@bob +pro +20 +20 +- +- +- +admin$", (await RunAsync(api, "keys")).Output);

        await RunAsync(api, "keys", "revoke", "@bob");
        Assert.Equal(401, await StatusAsync(proxy, key));
    }

    [Fact]
    public async Task A_backup_goes_to_a_file_and_back()
    {
        var (_, api) = await ManagedAsync();
        var key = await api.AddKeyAsync("bob");
        var file = Own(new Scratch()).Write("keys.json", (await RunAsync(api, "keys", "backup")).Output);
        var (second, secondApi) = await ManagedAsync();

        await RunAsync(secondApi, "keys", "restore", file);

        Assert.Equal(200, await StatusAsync(second, key));
    }

    [Fact]
    public async Task A_drain_shows_in_the_status_and_the_config_file_says_where_to_ask()
    {
        var (proxy, api) = await ManagedAsync();
        var file = Own(new Scratch()).Write("proxy.toml", proxy.Setup.Toml(Fleet.Nodes, api.Settings));

        await RunAsync(api, "drain", "a");
        var status = await Child.RunAsync([.. Repository.Proxy, "admin", "--config", file, "status"]);
        Assert.Matches(@"(?m)^a +100 +no .*drained", status.Output);

        await RunAsync(api, "drain", "--undo", "a");
        Assert.Equal("abc", await ServingAsync(proxy));
    }

    [Fact]
    public async Task A_refusal_is_printed_and_fails_the_command()
    {
        var (_, api) = await ManagedAsync();

        var (exitCode, output) = await RunAsync(api, "keys", "add", "bob", "--plan", "gold");

        Assert.Equal(1, exitCode);
        Assert.Contains("plan: no such plan; the config has: free, pro", output);
    }

    private static async Task<(int ExitCode, string Output)> RunAsync(AdminApi api, params string[] arguments)
    {
        var variables = new Dictionary<string, string>
        {
            ["ARKIV_ADMIN_URL"] = api.Url,
            ["ARKIV_ADMIN_TOKEN"] = AdminApi.Token,
        };
        await using var command = new Child([.. Repository.Proxy, "admin", .. arguments], variables);
        return (await command.ExitAsync(), command.Output);
    }
}
