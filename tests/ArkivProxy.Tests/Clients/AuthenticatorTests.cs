namespace ArkivProxy.Tests.Clients;

/// <summary>The keys of the config file.</summary>
public sealed class AuthenticatorTests : Scenario
{
    private static readonly string[] TwoKeys =
    [
        "authentication.GOLD = 'gold'",
        "authentication.FREE = 'free'",
        "rate_limit.base_rate = 2",
        "rate_limit.keys.gold.max_requests_per_second = 6",
    ];

    [Fact]
    public async Task A_request_without_a_key_is_refused()
    {
        var proxy = await ProxyAsync(TwoKeys);

        var reply = await proxy.SendAsync("eth_blockNumber");

        Assert.Equal(401, reply.Status);
    }

    [Fact]
    public async Task A_wrong_key_in_the_path_is_refused_beside_a_right_one_in_a_header()
    {
        var proxy = await ProxyAsync(TwoKeys);

        var reply = await new RpcClient(proxy.Url + "/wrong").PostAsync(Envelope("eth_blockNumber"), "X-Api-Key: GOLD");

        Assert.Equal(401, reply.Status);
    }

    [Fact]
    public async Task A_key_comes_in_three_ways_and_has_one_limit_of_its_own()
    {
        var proxy = await ProxyAsync(TwoKeys);

        Assert.Equal(2, await proxy.AdmittedAsync(2, _ => "Authorization: Bearer GOLD"));
        Assert.Equal(2, await new RpcClient(proxy.Url + "/rpc/GOLD").AdmittedAsync(2));
        Assert.Equal(2, await proxy.AdmittedAsync(9, _ => "X-Api-Key: GOLD"));
        Assert.Equal(2, await new RpcClient(proxy.Url + "/FREE").AdmittedAsync(9));
    }

    [Fact]
    public async Task Public_access_lets_clients_without_a_key_in()
    {
        var proxy = await ProxyAsync([.. TwoKeys, "server.public_access = true"]);

        Assert.Equal(100, await proxy.HeadAsync());
    }
}
