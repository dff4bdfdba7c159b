using System.Net.WebSockets;

namespace ArkivProxy.Tests.Hosting;

/// <summary>What a new config changes, and what lives through it.</summary>
public sealed class ReloadTests : Scenario
{
    [Fact]
    public async Task Swapping_every_backend_keeps_calls_in_flight_and_the_head()
    {
        string[] config = [LongWait, Settings.PatientBackends];
        var proxy = await StartAsync(setup => setup.Toml([A], config));
        await proxy.ReachesAsync(Fleet.Mine(1, A));
        var release = HoldUp("eth_call", A);
        var inFlight = proxy.StateAsync();
        await Wait.UntilAsync(() => A.Count("eth_call") == 1);

        await proxy.ReloadAsync(proxy.Setup.Toml([B, C], config));
        release.SetResult();

        Assert.Equal((101, 0), await inFlight);
        Assert.Equal(101, await proxy.HeadAsync());
        await proxy.ReachesAsync(Fleet.Mine());
        await proxy.SeesAsync(B, C);
        Assert.Equal("bc", await ServingAsync(proxy));
    }

    [Fact]
    public async Task Swapping_every_backend_keeps_subscriptions_and_filters()
    {
        var proxy = await StartAsync(setup => setup.Toml([A], LongWait));
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");
        var filter = await proxy.CallAsync("eth_newBlockFilter");
        await proxy.ReachesAsync(Fleet.Mine(1, A));

        await proxy.ReloadAsync(proxy.Setup.Toml([B, C], LongWait));
        await proxy.ReachesAsync(Fleet.Mine());

        var changes = await proxy.FilterChangesAsync(filter);
        Assert.Equal(2, changes.Count);
        await Wait.UntilAsync(() => Numbers(heads.Events).SequenceEqual([101, 102]));
    }

    [Fact]
    public async Task Swapping_every_backend_keeps_the_cache()
    {
        var oldRead = Envelope("eth_getCode", Block.Token, "0x5");
        var proxy = await StartAsync(setup => setup.Toml([A], Cached, LongWait));
        await proxy.PostAsync(oldRead);

        await proxy.ReloadAsync(proxy.Setup.Toml([B, C], Cached, LongWait));
        await proxy.ReachesAsync(Fleet.Mine());

        Assert.Equal("HIT", await proxy.CacheStatusAsync(oldRead));
    }

    [Fact]
    public async Task A_reload_keeps_what_clients_have_used_of_their_limits()
    {
        string[] config = [LongWait, "rate_limit.method_overrides.eth_gasPrice = { limit = 2 }"];
        var proxy = await StartAsync(setup => setup.Toml([A], config));
        await proxy.CallAsync("eth_gasPrice");

        await proxy.ReloadAsync(proxy.Setup.Toml([B, C], config));

        Assert.Equal(1, await proxy.AdmittedAsync(3, body: Envelope("eth_gasPrice")));
    }

    [Fact]
    public async Task A_changed_port_is_named_as_needing_a_restart_and_the_old_one_serves_on()
    {
        var proxy = await ProxyAsync();

        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes, $"server.rpc_port = {Loopback.FreePort()}"));

        Assert.Contains(proxy.Log, line => line.Contains("rpc_port takes a restart", StringComparison.Ordinal));
        Assert.Equal(100, await proxy.HeadAsync());
    }

    [Fact]
    public async Task Pointing_a_name_at_a_lagging_node_does_not_move_the_head_back()
    {
        var proxy = await StartAsync(setup => setup.Toml([A]));
        await proxy.ReachesAsync(Fleet.Mine(3, A));

        await proxy.ReloadAsync(proxy.Setup.Toml([("a", B.Url)]));
        await Wait.UntilAsync(async () => (long?)(await proxy.BackendAsync("a"))["block"] == 100);
        proxy.Time.Skip(TimeSpan.FromMinutes(1));
        await B.IsPolledAgainAsync();

        Assert.Equal(103, await proxy.HeadAsync());
    }

    [Fact]
    public async Task The_first_node_to_answer_afterwards_does_not_choose_the_head_alone()
    {
        var proxy = await ProxyAsync(Settings.PatientBackends);
        C.MoveTo(Fleet.Fork(2, 5));
        var release = HoldUp("eth_chainId", A, B);

        var moved = Fleet.Nodes.Select(node => (node.Name, node.Url + "/moved"));
        await proxy.ReloadAsync(proxy.Setup.Toml(moved, Settings.PatientBackends));

        await proxy.GivesReasonAsync("c", "on a fork");
        Assert.Equal(100, await proxy.HeadAsync());
        release.SetResult();
        await proxy.PoolIsAsync("ab");
    }

    [Fact]
    public async Task A_renamed_group_keeps_its_subscribers_and_filters()
    {
        var proxy = await ProxyAsync();
        var socket = await SocketAsync(proxy);
        var heads = await socket.SubscribeAsync("newHeads");
        var filter = await proxy.CallAsync("eth_newBlockFilter");

        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes).Replace("main", "fleet"));
        await proxy.ReachesAsync(Fleet.Mine());

        var group = await proxy.GroupAsync();
        Assert.Equal("fleet", (string?)group["name"]);
        Assert.Equal(Fleet.Tip.Hash, (string?)Assert.Single(await proxy.FilterChangesAsync(filter)));
        await Wait.UntilAsync(() => Numbers(heads.Events).SequenceEqual([101]));
    }

    [Fact]
    public async Task An_open_socket_keeps_to_the_reloaded_size_limit_and_is_told_when_far_over_it()
    {
        var proxy = await ProxyAsync("server.max_body_size_bytes = 1000");
        var socket = await SocketAsync(proxy);
        await socket.CallAsync("eth_chainId");

        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes));

        Assert.NotNull(await socket.CallAsync("eth_call", new { data = "0x" + new string('0', 2000) }));
        _ = socket.SendAsync("eth_call", new string('0', 4 << 20));
        Assert.Equal(WebSocketCloseStatus.MessageTooBig, await socket.Closed);
    }

    [Fact]
    public async Task A_reload_can_turn_consensus_on()
    {
        var proxy = await ProxyAsync(Plain);

        await proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes));

        Assert.Equal("abc", await ServingAsync(proxy));
    }

    [Fact]
    public async Task A_revoked_key_ends_its_socket()
    {
        var proxy = await ProxyAsync("authentication.OLD = 'app'", "server.public_access = true");
        var socket = Own(await SocketClient.OpenAsync(proxy.Setup.WsUrl + "/OLD"));

        await proxy.ReloadAsync(
            proxy.Setup.Toml(Fleet.Nodes, "authentication.NEW = 'app'", "server.public_access = true")
        );

        await Assert.ThrowsAsync<WrongAnswerException>(() => socket.CallAsync("eth_chainId"));
        Assert.Equal(WebSocketCloseStatus.PolicyViolation, await socket.Closed);
    }
}
