namespace ArkivProxy.Tests.Clients;

public sealed class PlanTests : ServiceScenario
{
    [Fact]
    public async Task A_plan_allows_only_its_methods()
    {
        var proxy = await ProxyAsync([.. Plans, "rate_limit.plans.free.methods = ['eth_get*', 'eth_chainId']"]);

        string[] calls = [Costly, Free, Envelope("eth_gasPrice"), Envelope("eth_accounts")];
        var replies = await InTurn(calls.Length, index => AskAsync(proxy, Alice, calls[index]));

        Assert.Equal([(null, 200), (null, 200), (-32601, 403), (-32601, 403)], replies.Select(reply => reply.Error));
    }

    [Theory]
    [InlineData("rate_limit.base_rate = 2", "", 2)]
    [InlineData("rate_limit.base_rate = 2", "rate_limit.plans.free.max_requests_per_second = 4", 4)]
    [InlineData("rate_limit.plans.free.max_requests_per_second = 4", "rate_limit.keys.alice.base_rate = 6", 6)]
    [InlineData("rate_limit.plans.free.base_rate = 4", "rate_limit.keys.alice.units_per_month = 30", 3)]
    [InlineData("rate_limit.plans.free.base_rate = 4", "rate_limit.enabled = false", 12)]
    public async Task A_keys_table_overrides_its_plan_and_a_plan_the_default_rates(
        string under,
        string over,
        int served
    )
    {
        var proxy = await ProxyAsync([.. Plans, under, over]);

        Assert.Equal(served, await ServedAsync(proxy, Alice, 12));
    }

    [Theory]
    [InlineData("https://app.dapp.example", "203.0.113.5", 200)]
    [InlineData("https://a.b.DAPP.example", "203.0.113.5", 200)]
    [InlineData("http://localhost:3000", "203.0.113.5", 200)]
    [InlineData("https://app.dapp.example", "198.51.100.5", 403)]
    [InlineData("https://dapp.example", "203.0.113.5", 403)]
    [InlineData("https://notdapp.example", "203.0.113.5", 403)]
    [InlineData("https://app.dapp.example.other.example", "203.0.113.5", 403)]
    [InlineData("https://other.example/.dapp.example", "203.0.113.5", 403)]
    [InlineData("https://app.dapp.example:8443", "203.0.113.5", 403)]
    [InlineData("http://app.dapp.example", "203.0.113.5", 403)]
    [InlineData(null, "203.0.113.5", 403)]
    public async Task A_request_must_fit_both_the_origins_and_the_addresses(string? origin, string address, int status)
    {
        var proxy = await ProxyAsync([
            .. Plans,
            "rate_limit.keys.alice.origins = ['https://*.dapp.example', 'http://localhost:3000/']",
            "rate_limit.keys.alice.addresses = ['203.0.113.0/24']",
        ]);
        string[] originHeader = origin is null ? [] : [$"Origin: {origin}"];

        Assert.Equal(status, await StatusAsync(proxy, Alice, [.. originHeader, $"X-Forwarded-For: {address}"]));
    }

    [Fact]
    public async Task A_page_of_one_of_the_keys_origins_may_open_a_socket()
    {
        var proxy = await ProxyAsync([.. Plans, "rate_limit.keys.alice.origins = ['https://*.dapp.example']"]);

        var url = $"{proxy.Setup.WsUrl}/{Alice}";
        var socket = Own(await SocketClient.OpenAsync(url, "Origin: https://app.dapp.example"));

        var answer = await socket.ExchangeAsync(1, Envelope(1, "eth_blockNumber"));
        Assert.Equal(Hex(100), (string?)answer["result"]);
    }

    [Fact]
    public async Task A_socket_from_another_address_is_refused_at_its_handshake()
    {
        var proxy = await ProxyAsync([.. Plans, "rate_limit.keys.alice.addresses = ['203.0.113.0/24']"]);

        var refusal = await Assert.ThrowsAnyAsync<Exception>(() =>
            SocketClient.OpenAsync($"{proxy.Setup.WsUrl}/{Alice}")
        );

        Assert.Contains("403", refusal.Message);
    }

    [Fact]
    public async Task A_plan_or_a_key_may_list_its_chains()
    {
        var api = new AdminApi();
        var proxy = await StartAsync(setup =>
            ProxySetup.Merge([
                .. setup.Listeners,
                .. Plans,
                .. api.Settings,
                "rate_limit.plans.free.chains = ['one']",
                $"chains.one.backends = [{{ name = 'a', rpc_url = '{A.Url}' }}]",
                $"chains.two.backends = [{{ name = 'a', rpc_url = '{B.Url}' }}]",
            ])
        );
        var made = await api.SendAsync("POST", "/keys", """{"alias":"bob","plan":"free","chains":["two"]}""");
        var bob = (string)made.Json["key"]!;

        string[] paths = [$"one/{Alice}", $"two/{Alice}", $"one/{bob}", $"two/{bob}"];
        Assert.Equal([200, 403, 403, 200], await InTurn(paths.Length, index => StatusAsync(proxy, paths[index])));

        await api.SendAsync("PUT", "/backends/two.a/drain");
        var backends = (await api.SendAsync("GET", "/backends")).Json.AsArray();
        Assert.Equal("two.a", (string?)backends.Single(backend => (bool)backend!["drained"]!)!["name"]);
    }

    [Fact]
    public async Task An_exemption_may_name_a_key_of_the_admin_API()
    {
        var (proxy, api) = await ManagedAsync("rate_limit.base_rate = 2", "rate_limit.exemptions = ['partner']");

        Assert.Equal(5, await ServedAsync(proxy, await api.AddKeyAsync("partner"), 5));
    }
}
