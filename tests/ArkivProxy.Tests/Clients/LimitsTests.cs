namespace ArkivProxy.Tests.Clients;

/// <summary>The rate limits of one replica.</summary>
public sealed class LimitsTests : Scenario
{
    private static readonly string Read = Envelope("eth_blockNumber");
    private static readonly Signer Partner = new("partner");
    private static readonly string[] FivePerMinute = ["rate_limit.base_rate = 5", "rate_limit.base_interval = '1m'"];

    [Fact]
    public async Task Answers_say_what_is_left_in_headers_that_browsers_may_read()
    {
        var proxy = await ProxyAsync(FivePerMinute);

        var reply = await proxy.PostAsync(Batch([Read, Read]), "Origin: https://dapp.example");

        Assert.Equal("5", reply.Headers["X-RateLimit-Limit"]);
        Assert.Equal("3", reply.Headers["X-RateLimit-Remaining"]);
        Assert.Equal($"{proxy.Time.GetUtcNow().ToUnixTimeSeconds() + 60}", reply.Headers["X-RateLimit-Reset"]);
        Assert.Contains("X-RateLimit-Remaining", reply.Headers["Access-Control-Expose-Headers"]);
    }

    [Fact]
    public async Task Each_call_counts_in_batches_and_on_sockets()
    {
        var proxy = await ProxyAsync(FivePerMinute);
        var socket = await SocketAsync(proxy);
        await proxy.BatchAsync([Read, Read]);
        await socket.CallAsync("eth_blockNumber");

        var answers = await proxy.BatchAsync([Read, Read, Read]);

        Assert.Equal([true, true, false], answers.Select(IsServed));
    }

    [Fact]
    public async Task A_refusal_says_when_the_window_ends_and_then_the_limit_is_whole_again()
    {
        var proxy = await ProxyAsync([.. FivePerMinute, "rate_limit.error_message = 'get a key'"]);
        await proxy.AdmittedAsync(5);
        proxy.Time.Skip(TimeSpan.FromSeconds(45));

        var refusal = await proxy.PostAsync(Read);

        Assert.Equal((-32016, 429), refusal.Error);
        Assert.Equal("get a key", refusal.Message);
        Assert.Equal("15", refusal.Headers["Retry-After"]);

        proxy.Time.Skip(TimeSpan.FromSeconds(15));
        Assert.Equal(5, await proxy.AdmittedAsync(9));
    }

    [Fact]
    public async Task A_method_may_have_a_lower_limit_than_all_calls()
    {
        var proxy = await WithProxydsExemptionsAsync();

        Assert.Equal(2, await proxy.AdmittedAsync(9, body: Envelope("eth_chainId")));
    }

    [Fact]
    public async Task An_exempt_origin_is_free_of_a_methods_limit()
    {
        var proxy = await WithProxydsExemptionsAsync();

        Assert.Equal(9, await proxy.AdmittedAsync(9, _ => "Origin: https://wallet.example", Envelope("eth_chainId")));
    }

    [Fact]
    public async Task An_exempt_user_agent_is_bound_only_by_a_global_limit()
    {
        var proxy = await WithProxydsExemptionsAsync();

        Assert.Equal(9, await proxy.AdmittedAsync(9, _ => "User-Agent: bot/1"));
        Assert.Equal(1, await proxy.AdmittedAsync(9, _ => "User-Agent: bot/1", Envelope("net_version")));
    }

    [Fact]
    public async Task A_key_from_the_environment_is_free_of_a_global_limit_too()
    {
        var proxy = await WithProxydsExemptionsAsync();

        Assert.Equal(9, await proxy.AdmittedAsync(9, _ => "X-Api-Key: k2", Envelope("net_version")));
    }

    [Fact]
    public async Task The_short_format_admits_100_calls_of_which_a_fifth_may_be_sends_and_a_tenth_log_queries()
    {
        var proxy = await ShortFormatAsync("rate_limit.enabled = true");
        var stranger = new Signer("stranger");

        Assert.Equal(100, await ServedOfAsync(proxy, "203.0.113.1", 150, _ => Read));
        Assert.Equal(20, await ServedOfAsync(proxy, "203.0.113.2", 30, nonce => SendOf(stranger, nonce)));
        Assert.Equal(10, await ServedOfAsync(proxy, "203.0.113.3", 30, _ => Envelope("eth_getLogs", TokenLogs(1, 1))));
    }

    [Fact]
    public async Task An_exempt_network_has_no_limit()
    {
        var proxy = await ShortFormatAsync("rate_limit.enabled = true\nrate_limit.exemptions = ['198.51.100.0/24']");

        Assert.Equal(150, await ServedOfAsync(proxy, "198.51.100.7", 150, _ => Read));
        Assert.Equal(100, await ServedOfAsync(proxy, "198.51.101.7", 150, _ => Read));
    }

    [Fact]
    public async Task An_exempt_account_sends_from_an_address_whose_limit_is_spent()
    {
        var proxy = await ShortFormatAsync($"rate_limit.enabled = true\nrate_limit.exemptions = ['{Partner.Address}']");
        var stranger = new Signer("stranger");

        Assert.Equal(20, await ServedOfAsync(proxy, "203.0.113.1", 30, nonce => SendOf(stranger, nonce)));
        Assert.Equal(30, await ServedOfAsync(proxy, "203.0.113.1", 30, nonce => SendOf(Partner, nonce)));
    }

    [Fact]
    public async Task The_limits_on_sends_and_log_queries_can_be_set()
    {
        var proxy = await ProxyAsync(
            "rate_limit.max_requests_per_second = 100",
            "rate_limit.max_writes_per_second = 2",
            "rate_limit.max_log_requests_per_second = 3"
        );

        Assert.Equal(2, await ServedOfAsync(proxy, "203.0.113.1", 5, nonce => SendOf(Partner, nonce)));
        Assert.Equal(3, await ServedOfAsync(proxy, "203.0.113.1", 5, _ => Envelope("eth_getLogs", TokenLogs(1, 1))));
    }

    private static bool IsServed(JsonNode? answer) => answer!["result"] is not null;

    private static string SendOf(Signer signer, int nonce) => Envelope("eth_sendRawTransaction", signer.Sign(nonce));

    /// <summary>Sends calls from one address in batches of 30, and counts those that are served.</summary>
    private static async Task<int> ServedOfAsync(TestProxy proxy, string address, int count, Func<int, string> call)
    {
        var served = 0;
        foreach (var batch in Enumerable.Range(0, count).Select(call).Chunk(30))
        {
            var answers = await proxy.BatchAsync(batch, $"X-Forwarded-For: {address}");
            served += answers.Count(IsServed);
        }

        return served;
    }

    private Task<TestProxy> WithProxydsExemptionsAsync()
    {
        string[] config =
        [
            "rate_limit.base_rate = 5",
            "rate_limit.exempt_origins = ['wallet\\.example']",
            "rate_limit.exempt_user_agents = ['^bot']",
            "rate_limit.method_overrides.eth_chainId = { limit = 2 }",
            "rate_limit.method_overrides.net_version = { limit = 1, global = true }",
        ];
        return StartAsync(setup => setup.Toml(Fleet.Nodes, config), variables: ("API_KEYS", "k1, k2"));
    }
}
