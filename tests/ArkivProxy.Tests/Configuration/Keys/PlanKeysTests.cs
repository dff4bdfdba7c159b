using ArkivProxy.Tests.Clients;

namespace ArkivProxy.Tests.Configuration.Keys;

/// <summary>The keys of a plan, in each of the three tables that may have them.</summary>
public sealed class PlanKeysTests : ServiceScenario
{
    private const string ForAddresses = "rate_limit.";
    private const string OfPlan = "rate_limit.plans.free.";
    private const string OfKey = "rate_limit.keys.alice.";

    private static readonly Signer Sender = new("sender");

    public static TheoryData<string> Tables => [ForAddresses, OfPlan, OfKey];

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task Max_requests_per_second_bounds_all_calls(string table)
    {
        var (_, client) = await ClientUnderAsync(table, "max_requests_per_second = 3");

        Assert.Equal(3, await client.AdmittedAsync(5));
    }

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task Base_rate_bounds_them_in_each_base_interval(string table)
    {
        var (proxy, client) = await ClientUnderAsync(table, "base_rate = 3", "base_interval = '1h'");
        Assert.Equal(3, await client.AdmittedAsync(5));

        proxy.Time.Skip(TimeSpan.FromMinutes(59));

        Assert.Equal(0, await client.AdmittedAsync(1));
    }

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task Max_writes_per_second_bounds_sends(string table)
    {
        var (_, client) = await ClientUnderAsync(table, "max_writes_per_second = 2");

        var replies = await InTurn(4, nonce => client.SendAsync("eth_sendRawTransaction", Sender.Sign(nonce)));

        Assert.Equal([200, 200, 429, 429], replies.Select(reply => reply.Status));
    }

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task Max_log_requests_per_second_bounds_log_queries(string table)
    {
        var (_, client) = await ClientUnderAsync(table, "max_log_requests_per_second = 2");

        Assert.Equal(2, await client.AdmittedAsync(4, body: Envelope("eth_getLogs", TokenLogs(1, 1))));
    }

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task Units_per_day_is_a_quota(string table)
    {
        var (_, client) = await ClientUnderAsync(table, "units_per_day = 30");

        Assert.Equal(3, await client.AdmittedAsync(5, body: Costly));
    }

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task Units_per_month_is_a_quota(string table)
    {
        var (_, client) = await ClientUnderAsync(table, "units_per_month = 30");

        Assert.Equal(3, await client.AdmittedAsync(5, body: Costly));
    }

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task Methods_are_all_that_may_be_called(string table)
    {
        var (_, client) = await ClientUnderAsync(table, "methods = ['eth_chainId']");

        Assert.Equal((-32601, 403), await client.ErrorAsync("eth_gasPrice"));
    }

    [Theory]
    [MemberData(nameof(Tables))]
    public async Task Chains_are_all_that_may_be_used(string table)
    {
        var proxy = await StartAsync(setup =>
            ProxySetup.Merge([
                .. setup.Listeners,
                .. Plans,
                table + "chains = ['one']",
                $"chains.one.backends = [{{ rpc_url = '{A.Url}' }}]",
                $"chains.two.backends = [{{ rpc_url = '{B.Url}' }}]",
            ])
        );

        Assert.Equal(200, await StatusAsync(proxy, $"one/{KeyUnder(table)}"));
        Assert.Equal(403, await StatusAsync(proxy, $"two/{KeyUnder(table)}"));
    }

    private static string KeyUnder(string table) => table == ForAddresses ? "" : Alice;

    /// <summary>Starts a proxy with these keys in that table, and gives a client that they apply to.</summary>
    private async Task<(TestProxy Proxy, RpcClient Client)> ClientUnderAsync(string table, params string[] keys)
    {
        var proxy = await ProxyAsync([.. Plans, .. keys.Select(key => table + key)]);
        return (proxy, new RpcClient($"{proxy.Url}/{KeyUnder(table)}"));
    }
}
