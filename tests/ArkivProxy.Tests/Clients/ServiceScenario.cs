namespace ArkivProxy.Tests.Clients;

/// <summary>A proxy with plans, a key in its file, and the admin API.</summary>
public abstract class ServiceScenario : Scenario
{
    /// <summary>The key of the file, whose alias is alice and whose plan is free.</summary>
    protected const string Alice = "key-of-alice";

    /// <summary>A call of 10 units.</summary>
    protected static readonly string Costly = Envelope("eth_getBalance", Block.Token, "latest");

    /// <summary>A call of no units.</summary>
    protected static readonly string Free = Envelope("eth_chainId");

    protected static readonly string[] Plans =
    [
        "server.public_access = true",
        $"authentication.{Alice} = 'alice'",
        "rate_limit.costs.eth_getBalance = 10",
        "rate_limit.costs.eth_chainId = 0",
        "rate_limit.plans.free.units_per_month = 100",
        "rate_limit.plans.pro.units_per_month = 1000",
        "rate_limit.keys.alice.plan = 'free'",
    ];

    /// <summary>Sends a request with a key in its path.</summary>
    protected static Task<HttpReply> AskAsync(RpcClient proxy, string key, string body, params string[] headers) =>
        new RpcClient($"{proxy.Url}/{key}").PostAsync(body, headers);

    /// <summary>The HTTP status that a free call with this key gets.</summary>
    protected static async Task<int> StatusAsync(RpcClient proxy, string key, params string[] headers) =>
        (await AskAsync(proxy, key, Free, headers)).Status;

    /// <summary>How many of so many costly calls, made in turn, are served.</summary>
    protected static async Task<int> ServedAsync(RpcClient proxy, string key, int count)
    {
        var replies = await InTurn(count, _ => AskAsync(proxy, key, Costly));
        return replies.Count(reply => reply.Status == 200);
    }

    protected static async Task<string> RemainingAsync(RpcClient proxy, string key) =>
        (await AskAsync(proxy, key, Free)).Headers["X-Quota-Remaining"];

    /// <summary>A line of config for a state file that does not exist yet.</summary>
    protected (string Path, string Setting) NewStateFile()
    {
        var path = Path.Combine(Own(new Scratch()).Folder, "state");
        return (path, $"server.state_file = '{path}'");
    }

    private protected async Task<(TestProxy Proxy, AdminApi Api)> ManagedAsync(params IEnumerable<string> changes)
    {
        var api = new AdminApi();
        var proxy = await ProxyAsync([.. Plans, .. api.Settings, .. changes]);
        return (proxy, api);
    }

    /// <summary>A replica on this Redis, once it is connected.</summary>
    private protected async Task<(TestProxy Proxy, AdminApi Api)> ReplicaAsync(
        RedisServer redis,
        params string[] changes
    )
    {
        var replica = await ManagedAsync([$"redis.url = '{redis.Url}'", .. changes]);
        await RedisIsAsync(replica.Proxy, isUp: true);
        return replica;
    }

    private protected static Task RedisIsAsync(TestProxy proxy, bool isUp) =>
        Wait.UntilAsync(async () => await proxy.MetricAsync("arkiv_proxy_redis_up") == (isUp ? 1 : 0));

    private protected Task ReloadAsync(TestProxy proxy, AdminApi api, params string[] changes) =>
        proxy.ReloadAsync(proxy.Setup.Toml(Fleet.Nodes, [.. Plans, .. api.Settings, .. changes]));
}
