using System.Globalization;

namespace ArkivProxy.Tests.Clients;

public sealed class QuotasTests : ServiceScenario
{
    private static readonly DateTimeOffset Today = SkippingTime.Start;
    private static readonly DateTimeOffset NextMonth = Today.AddDays(1 - Today.Day).AddMonths(1);

    [Fact]
    public async Task Each_call_spends_its_methods_cost_and_says_what_is_left()
    {
        var proxy = await ProxyAsync([.. Plans, "rate_limit.costs.'eth_get*' = 3", "rate_limit.costs.'eth_*' = 2"]);

        string[] calls =
        [
            Costly,
            Free,
            Envelope("eth_getCode", Block.Token),
            Envelope("eth_blockNumber"),
            Envelope("net_version"),
        ];
        var replies = await InTurn(calls.Length, index => AskAsync(proxy, Alice, calls[index]));

        Assert.Equal(["90", "90", "87", "85", "84"], replies.Select(reply => reply.Headers["X-Quota-Remaining"]));
        Assert.Equal("100", replies[0].Headers["X-Quota-Limit"]);
        Assert.Equal(16, await proxy.MetricAsync("arkiv_proxy_quota_units_total", "plan=\"free\""));
    }

    [Fact]
    public async Task A_spent_quota_names_its_reset_and_asks_for_no_retry()
    {
        var proxy = await ProxyAsync(Plans);
        Assert.Equal(10, await ServedAsync(proxy, Alice, 10));

        var refusal = await AskAsync(proxy, Alice, Costly, "Origin: https://app.example");

        Assert.Equal((-32030, 402), refusal.Error);
        Assert.Contains(NextMonth.ToString("yyyy-MM-dd", CultureInfo.InvariantCulture), refusal.Message);
        Assert.Equal($"{NextMonth.ToUnixTimeSeconds()}", refusal.Headers["X-Quota-Reset"]);
        Assert.DoesNotContain("Retry-After", refusal.Headers.Keys);
        Assert.Contains("X-Quota-Remaining", refusal.Headers["Access-Control-Expose-Headers"]);
        Assert.Equal(200, await StatusAsync(proxy, Alice));
        Assert.Equal(1, await proxy.MetricAsync("arkiv_proxy_quota_refusals_total"));
    }

    [Fact]
    public async Task A_day_and_a_month_each_start_afresh_in_UTC()
    {
        var proxy = await ProxyAsync([.. Plans, "rate_limit.keys.alice.units_per_day = 70"]);

        // The first of a month, so that the next day is in the same one.
        proxy.Time.Skip(NextMonth - Today);
        Assert.Equal(7, await ServedAsync(proxy, Alice, 8));

        proxy.Time.Skip(TimeSpan.FromDays(1));
        Assert.Equal(3, await ServedAsync(proxy, Alice, 8));

        proxy.Time.Skip(TimeSpan.FromDays(31));
        Assert.Equal(7, await ServedAsync(proxy, Alice, 8));
    }

    [Fact]
    public async Task A_batch_is_served_as_far_as_the_quota_goes()
    {
        var proxy = await ProxyAsync(Plans);

        var reply = await AskAsync(proxy, Alice, Batch([.. Enumerable.Repeat(Costly, 11), Free]));

        int?[] codes = [.. Enumerable.Repeat<int?>(null, 10), -32030, null];
        Assert.Equal(codes, reply.Json.AsArray().Select(answer => (int?)answer!["error"]?["code"]));
        Assert.Equal("0", reply.Headers["X-Quota-Remaining"]);
    }

    [Fact]
    public async Task A_socket_spends_the_same_quota()
    {
        var proxy = await ProxyAsync(Plans);
        var socket = Own(await SocketClient.OpenAsync($"{proxy.Setup.WsUrl}/{Alice}"));
        await ServedAsync(proxy, Alice, 9);

        var answers = await InTurn(2, _ => socket.SendAsync("eth_getBalance", Block.Token, "latest"));

        Assert.Equal([null, -32030], answers.Select(answer => (int?)answer["error"]?["code"]));
    }

    [Fact]
    public async Task Calls_in_flight_together_never_pass_the_quota()
    {
        var proxy = await ProxyAsync(Plans);

        var replies = await Together(40, _ => AskAsync(proxy, Alice, Costly));

        Assert.Equal(10, replies.Count(reply => reply.Status == 200));
    }

    [Fact]
    public async Task A_call_that_the_proxy_refuses_or_fails_costs_nothing()
    {
        var proxy = await ProxyAsync([.. Plans, ShortWait, "rate_limit.method_overrides.eth_getCode.limit = 0"]);
        foreach (var node in Fleet.Nodes)
        {
            node.Fault = On("eth_gasPrice", NodeFault.Http500);
        }

        string[] calls = [Envelope("admin_peers"), Envelope("eth_getCode", Block.Token), "{", Envelope("eth_gasPrice")];
        var replies = await InTurn(calls.Length, index => AskAsync(proxy, Alice, calls[index]));

        Assert.Equal([403, 429, 400, 503], replies.Select(reply => reply.Status));
        Assert.All(replies, reply => Assert.Equal("100", reply.Headers["X-Quota-Remaining"]));
    }

    [Fact]
    public async Task A_revert_is_an_answer_and_is_paid_for()
    {
        var proxy = await ProxyAsync(Plans);
        Everywhere("eth_getBalance", (_, _) => throw RpcException.Server("execution reverted"));

        var reply = await AskAsync(proxy, Alice, Costly);

        Assert.Equal("90", reply.Headers["X-Quota-Remaining"]);
    }

    [Fact]
    public async Task The_unit_keys_at_the_top_are_for_each_address_without_a_key()
    {
        var proxy = await ProxyAsync([.. Plans, "rate_limit.units_per_day = 10", "authentication.other = 'other'"]);

        var first = await InTurn(2, _ => proxy.PostAsync(Costly, "X-Forwarded-For: 203.0.113.1"));
        var second = await proxy.PostAsync(Costly, "X-Forwarded-For: 203.0.113.2");

        Assert.Equal([200, 402], first.Select(reply => reply.Status));
        Assert.Equal(200, second.Status);
        Assert.Equal(3, await ServedAsync(proxy, "other", 3));
    }

    [Fact]
    public async Task An_exempt_alias_has_no_quota()
    {
        var proxy = await ProxyAsync([.. Plans, "rate_limit.exemptions = ['alice']"]);

        Assert.Equal(12, await ServedAsync(proxy, Alice, 12));
    }

    [Fact]
    public async Task An_exempt_header_does_not_lift_a_keys_quota()
    {
        var proxy = await ProxyAsync([
            .. Plans,
            "rate_limit.base_rate = 1000",
            "rate_limit.exempt_user_agents = ['ours']",
        ]);
        await ServedAsync(proxy, Alice, 10);

        var reply = await AskAsync(proxy, Alice, Costly, "User-Agent: ours");

        Assert.Equal(402, reply.Status);
    }

    [Fact]
    public async Task A_reload_that_raises_the_quota_keeps_the_usage()
    {
        var (proxy, api) = await ManagedAsync();
        await ServedAsync(proxy, Alice, 10);

        await ReloadAsync(proxy, api, "rate_limit.plans.free.units_per_month = 130");

        Assert.Equal(3, await ServedAsync(proxy, Alice, 5));
    }
}
