using System.Net.WebSockets;
using ArkivProxy.Tests.Clients;

namespace ArkivProxy.Tests.Hosting.Admin;

public sealed class KeyRoutesTests : ServiceScenario
{
    [Fact]
    public async Task A_keys_secret_is_shown_once_and_each_change_is_logged()
    {
        var (proxy, api) = await ManagedAsync("server.log_level = 'error'");

        var key = await api.AddKeyAsync("bob");
        await api.SendAsync("PATCH", "/keys/bob", new { plan = "free" });
        var shown = await api.SendAsync("GET", "/keys");
        var backup = await api.SendAsync("GET", "/backup");
        await api.RevokeAsync("bob");

        Assert.DoesNotContain(key, shown.Text + backup.Text + string.Concat(proxy.Log));
        Assert.DoesNotContain(Alice, shown.Text);
        await proxy.LogsAsync("made the key bob (plan pro)");
        await proxy.LogsAsync("changed the key bob (plan free)");
        await proxy.LogsAsync("revoked the key bob");
    }

    [Fact]
    public async Task The_list_has_the_files_keys_too_with_their_usage_and_comes_in_pages()
    {
        var (proxy, api) = await ManagedAsync();
        await InTurn(2, index => api.AddKeyAsync($"user{index}"));
        await ServedAsync(proxy, Alice, 2);

        var all = (await api.SendAsync("GET", "/keys")).Json.AsArray();
        var page = (await api.SendAsync("GET", "/keys?after=alice&limit=1")).Json.AsArray();

        Assert.Equal(["alice", "user0", "user1"], all.Select(key => (string?)key!["alias"]));
        Assert.Equal("free", (string?)all[0]!["plan"]);
        Assert.Equal(20, (int?)all[0]!["usage"]!["month"]);
        Assert.Equal("user0", (string?)Assert.Single(page)!["alias"]);
    }

    [Theory]
    [InlineData("{}", 400, "alias")]
    [InlineData("""{"alias":5}""", 400, "alias")]
    [InlineData("""{"alias":"a\nb"}""", 400, "alias")]
    [InlineData("""{"alias":"alice"}""", 409, "alias")]
    [InlineData("""{"alias":"bob","plan":"gold"}""", 400, "plan")]
    [InlineData("""{"alias":"bob","origins":"https://app.example"}""", 400, "origins")]
    [InlineData("""{"alias":"bob","origins":["app.example"]}""", 400, "origins")]
    [InlineData("""{"alias":"bob","origins":["https://a.*.example"]}""", 400, "origins")]
    [InlineData("""{"alias":"bob","addresses":["10.0.0.0/33"]}""", 400, "addresses")]
    [InlineData("""{"alias":"bob","chains":["none"]}""", 400, "chains")]
    [InlineData("""{"alias":"bob","origin":[]}""", 400, "origin")]
    [InlineData("""{"alias":"\ud800"}""", 400, null)]
    [InlineData("""{"alias":"a","alias":"b"}""", 400, null)]
    [InlineData("[]", 400, null)]
    [InlineData("{", 400, null)]
    public async Task A_bad_body_names_its_field_and_makes_no_key(string body, int status, string? field)
    {
        var (_, api) = await ManagedAsync();

        var reply = await api.SendAsync("POST", "/keys", body);

        Assert.Equal((status, field), (reply.Status, (string?)reply.Json["field"]));
        Assert.Single((await api.SendAsync("GET", "/keys")).Json.AsArray());
    }

    [Fact]
    public async Task A_large_body_is_refused()
    {
        var (_, api) = await ManagedAsync();

        var reply = await api.SendAsync("POST", "/keys", new { alias = new string('a', 70_000) });

        Assert.Equal(413, reply.Status);
    }

    [Theory]
    [InlineData("</td><script>alert(1)</script>")]
    [InlineData("a/b %2F?#{}*")]
    [InlineData("Zoë \"😀\"")]
    public async Task An_alias_is_any_text(string alias)
    {
        var (proxy, api) = await ManagedAsync();
        await ServedAsync(proxy, await api.AddKeyAsync(alias), 2);
        await ServedAsync(proxy, Alice, 1);

        Assert.Equal((20, 20), await api.UsageAsync(alias));
        await Wait.ForAsync(async () =>
        {
            var heaviest = (await proxy.Admin.GetAsync("/status.json")).Json["heaviestKeys"]!.AsArray();
            Assert.Equal([alias, "alice"], heaviest.Select(key => (string?)key!["alias"]));
        });
    }

    [Fact]
    public async Task A_change_leaves_absent_fields_alone_and_null_clears_one()
    {
        var (proxy, api) = await ManagedAsync();
        var key = await api.AddKeyAsync("bob");

        await api.SendAsync("PATCH", "/keys/bob", """{"addresses":["203.0.113.0/24"]}""");
        Assert.Equal(403, await StatusAsync(proxy, key));

        await api.SendAsync("PATCH", "/keys/bob", """{"addresses":null}""");
        Assert.Equal("1000", await RemainingAsync(proxy, key));
    }

    [Fact]
    public async Task A_change_closes_the_keys_sockets_and_one_that_changes_nothing_does_not()
    {
        var (proxy, api) = await ManagedAsync();
        var key = await api.AddKeyAsync("bob");
        var socket = Own(await SocketClient.OpenAsync($"{proxy.Setup.WsUrl}/{key}"));

        await api.SendAsync("PATCH", "/keys/bob", new { plan = "pro" });
        Assert.NotNull(await socket.CallAsync("eth_chainId"));

        await api.SendAsync("PATCH", "/keys/bob", new { plan = "free" });
        await Wait.UntilAsync(() => socket.Closed.IsCompleted);
        Assert.Equal(WebSocketCloseStatus.PolicyViolation, await socket.Closed);
    }

    [Fact]
    public async Task An_alias_that_is_made_again_keeps_its_usage_and_not_its_old_secret()
    {
        var (proxy, api) = await ManagedAsync();
        var old = await api.AddKeyAsync("bob");
        await ServedAsync(proxy, old, 1);
        await api.RevokeAsync("bob");

        var next = await api.AddKeyAsync("bob");

        Assert.Equal(401, await StatusAsync(proxy, old));
        Assert.Equal("990", await RemainingAsync(proxy, next));
    }

    [Fact]
    public async Task Revoking_the_last_key_does_not_open_the_proxy()
    {
        var api = new AdminApi();
        var proxy = await ProxyAsync(api.Settings);
        Assert.Equal(200, (await proxy.PostAsync(Free)).Status);

        var key = await api.AddKeyAsync("bob", plan: null);
        await api.RevokeAsync("bob");

        Assert.Equal(401, (await proxy.PostAsync(Free)).Status);
        Assert.Equal(401, await StatusAsync(proxy, key));
    }

    [Fact]
    public async Task With_public_access_written_as_false_a_key_is_needed_before_there_is_one()
    {
        var proxy = await ProxyAsync([.. new AdminApi().Settings, "server.public_access = false"]);

        Assert.Equal(401, (await proxy.PostAsync(Free)).Status);
    }

    [Fact]
    public async Task A_key_whose_plan_has_left_the_config_is_refused_and_the_operator_told()
    {
        var (proxy, api) = await ManagedAsync();
        var key = await api.AddKeyAsync("bob");

        await ReloadAsync(proxy, api, "rate_limit.plans.pro.units_per_month");

        Assert.Equal(403, await StatusAsync(proxy, key));
        await proxy.LogsAsync("lacks their plan: pro");
    }

    [Fact]
    public async Task A_backup_restores_keys_elsewhere_and_revives_none()
    {
        var (first, api) = await ManagedAsync();
        var kept = await api.AddKeyAsync("kept");
        var revoked = await api.AddKeyAsync("revoked");
        var backup = await api.SendAsync("GET", "/backup");
        await api.RevokeAsync("revoked");
        var (second, secondApi) = await ManagedAsync();

        await api.SendAsync("POST", "/restore", backup.Text);
        await secondApi.SendAsync("POST", "/restore", (await api.SendAsync("GET", "/backup")).Text);
        await secondApi.SendAsync("POST", "/restore", backup.Text);

        Assert.Equal(401, await StatusAsync(first, revoked));
        Assert.Equal(401, await StatusAsync(second, revoked));
        Assert.Equal("1000", await RemainingAsync(second, kept));
    }

    [Theory]
    [InlineData("""{"format":2,"records":[]}""", "format")]
    [InlineData("""{"format":1,"records":[null]}""", "records[0]")]
    [InlineData("""{"format":1,"records":[{"kind":"key","name":"bob","version":1}]}""", "records[0]")]
    [InlineData("""{"format":1,"records":[{"kind":"key","name":"bob","version":"x"}]}""", "records[0].version")]
    [InlineData("no backup", "body")]
    public async Task A_bad_backup_names_its_field(string body, string field)
    {
        var (_, api) = await ManagedAsync();

        var reply = await api.SendAsync("POST", "/restore", body);

        Assert.Equal((400, field), (reply.Status, (string?)reply.Json["field"]));
    }
}
