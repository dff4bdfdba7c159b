using ArkivProxy.Clients;
using ArkivProxy.Primitives;
using Microsoft.Extensions.Time.Testing;

namespace ArkivProxy.Tests;

public sealed class LimitTests : Scenario
{
    private static readonly string Read = Envelope("eth_blockNumber");

    [Fact]
    public async Task Each_call_counts_and_answers_say_what_is_left()
    {
        var proxy = await ProxyAsync(
            "rate_limit.base_rate = 5",
            "rate_limit.base_interval = '1m'",
            "rate_limit.error_message = 'get a key'"
        );
        var first = await proxy.PostAsync(Batch([Read, Read]), "Origin: https://dapp.example");
        Assert.Equal(
            ["5", "3", $"{proxy.Time.GetUtcNow().ToUnixTimeSeconds() + 60}"],
            "Limit Remaining Reset".Split(' ').Select(name => first.Headers[$"X-RateLimit-{name}"])
        );
        Assert.Contains("X-RateLimit-Remaining", first.Headers["Access-Control-Expose-Headers"]);
        await (await SocketAsync(proxy)).CallAsync("eth_blockNumber");
        Assert.Equal(
            [true, true, false],
            (await proxy.PostAsync(Batch([Read, Read, Read])))
                .Json.AsArray()
                .Select(answer => answer!["result"] is not null)
        );

        proxy.Time.Skip(TimeSpan.FromSeconds(45));
        var refused = await proxy.PostAsync(Read);
        Assert.Equal(
            ((-32016, 429), "get a key", "15"),
            (refused.Error, refused.Message, refused.Headers["Retry-After"])
        );
        proxy.Time.Skip(TimeSpan.FromSeconds(15));
        Assert.Equal(5, await AdmittedAsync(proxy, 9));
    }

    [Fact]
    public async Task A_client_cannot_pick_its_address()
    {
        var proxy = await ProxyAsync("rate_limit.base_rate = 3");
        Assert.Equal(
            3,
            await AdmittedAsync(proxy, 9, i => $"X-Forwarded-For: 198.51.100.{i}, 203.0.113.1, 10.0.0.{i}")
        );
        Assert.Equal(0, await AdmittedAsync(proxy, 9, i => $"X-Forwarded-For: junk{i}, ::ffff:203.0.113.1"));
        Assert.Equal(3, await AdmittedAsync(proxy, 9, i => $"X-Forwarded-For: [2001:db8::{i}]:443"));
        Assert.Equal(9, await AdmittedAsync(proxy, 9, i => $"X-Forwarded-For: 10.1.0.{i}, 10.0.0.1"));
        Assert.Equal(
            3,
            await AdmittedAsync(await ProxyAsync("rate_limit.base_rate = 3", "server.trusted_proxies = []"), 9, i =>
                $"X-Forwarded-For: 198.51.100.{i}"
            )
        );
        Assert.Equal(
            9,
            await AdmittedAsync(
                await ProxyAsync("rate_limit.base_rate = 3", "rate_limit.ip_header_override = 'CF-Connecting-IP'"),
                9,
                i => $"CF-Connecting-IP: 198.51.100.{i}"
            )
        );
    }

    [Fact]
    public async Task Keys_come_three_ways_and_have_their_own_limits()
    {
        var proxy = await ProxyAsync(
            "authentication.GOLD = 'gold'",
            "authentication.FREE = 'free'",
            "rate_limit.base_rate = 2",
            "rate_limit.keys.gold.max_requests_per_second = 6"
        );
        Assert.Equal(
            (401, 401),
            (
                (await proxy.PostAsync(Read)).Status,
                (await new RpcClient(proxy.Url + "/wrong").PostAsync(Read, "X-Api-Key: GOLD")).Status
            )
        );
        Assert.Equal(2, await AdmittedAsync(proxy, 2, _ => "Authorization: Bearer GOLD"));
        Assert.Equal(2, await AdmittedAsync(new(proxy.Url + "/rpc/GOLD"), 2));
        Assert.Equal(2, await AdmittedAsync(proxy, 9, _ => "X-Api-Key: GOLD"));
        Assert.Equal(2, await AdmittedAsync(new(proxy.Url + "/FREE"), 9));
        Assert.Equal(
            1,
            await AdmittedAsync(await ProxyAsync("authentication.GOLD = 'gold'", "server.public_access = true"), 1)
        );
    }

    [Fact]
    public async Task Method_limits_and_exemptions_are_proxyds()
    {
        var proxy = await StartAsync(
            setup =>
                setup.Toml(
                    Fleet.Nodes,
                    "rate_limit.base_rate = 5",
                    "rate_limit.exempt_origins = ['wallet\\.example']",
                    "rate_limit.exempt_user_agents = ['^bot']",
                    "rate_limit.method_overrides.eth_chainId = { limit = 2 }",
                    "rate_limit.method_overrides.net_version = { limit = 1, global = true }"
                ),
            variables: ("API_KEYS", "k1, k2")
        );
        Assert.Equal(2, await AdmittedAsync(proxy, 9, body: Envelope("eth_chainId")));
        Assert.Equal(9, await AdmittedAsync(proxy, 9, _ => "Origin: https://wallet.example", Envelope("eth_chainId")));
        Assert.Equal(1, await AdmittedAsync(proxy, 9, _ => "User-Agent: bot/1", Envelope("net_version")));
        Assert.Equal(9, await AdmittedAsync(proxy, 9, _ => "X-Api-Key: k2", Envelope("net_version")));
    }

    [Fact]
    public async Task The_short_format_has_three_tiers_and_exempts_networks_and_signers()
    {
        var (partner, stranger) = (new Signer("partner"), new Signer("stranger"));
        var proxy = await ShortFormatAsync(
            $"rate_limit.enabled = true\nrate_limit.exemptions = ['198.51.100.0/24', '{partner.Address}']"
        );
        async Task<int> Burst(string address, Func<int, string> call) =>
            (await proxy.PostAsync(Batch(Enumerable.Range(0, 30).Select(call)), $"X-Forwarded-For: {address}"))
                .Json.AsArray()
                .Count(answer => answer!["result"] is not null);

        Assert.Equal(20, await Burst("203.0.113.1", nonce => Envelope("eth_sendRawTransaction", stranger.Sign(nonce))));
        Assert.Equal(30, await Burst("203.0.113.1", nonce => Envelope("eth_sendRawTransaction", partner.Sign(nonce))));
        Assert.Equal(10, await Burst("203.0.113.2", _ => Envelope("eth_getLogs", TokenLogs(1, 1))));
        Assert.Equal(100, (await InTurn(5, _ => Burst("203.0.113.3", _ => Read))).Sum());
        Assert.Equal(150, (await InTurn(5, _ => Burst("198.51.100.7", _ => Read))).Sum());
    }

    [Fact]
    public async Task A_million_addresses_push_out_only_each_other()
    {
        var (counters, rule) = (
            new Counters(new(new FakeTimeProvider())),
            new Rule(Label.Of("calls"), new(2, TimeSpan.FromDays(1)))
        );
        async Task<long> Take(ulong address) =>
            await counters.TakeAsync(new(rule, new(null, address, IsV6: true), null), null)
                is { IsGranted: true } granted
                ? granted.Remaining
                : -1;

        Assert.Equal([1, 0, -1], await InTurn(3, _ => Take(0)));
        for (ulong address = 1; address <= 1_000_000; address++)
        {
            await Take(address);
        }

        var remembered = (await InTurn(10_000, i => Take(100 * (ulong)i + 1))).Count(remaining => remaining == 0);
        Assert.Equal(-1, await Take(0));
        Assert.InRange(remembered, 0, 2100);
    }

    internal static async Task<int> AdmittedAsync(
        RpcClient client,
        int count,
        Func<int, string>? header = null,
        string? body = null
    ) =>
        (await InTurn(count, i => client.PostAsync(body ?? Read, header is null ? [] : [header(i + 1)]))).Count(reply =>
            reply.Status == 200
        );
}
