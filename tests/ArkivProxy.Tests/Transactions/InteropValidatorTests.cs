using Nethereum.Hex.HexConvertors.Extensions;
using Nethereum.Model;

namespace ArkivProxy.Tests.Transactions;

/// <summary>Transactions that execute a message from another chain, and the filters that judge them.</summary>
public sealed class InteropValidatorTests : Scenario
{
    private const string Interop = "interop_validation.";
    private const string Check = "interop_checkAccessList";
    private const string Inbox = "0x4200000000000000000000000000000000000022";

    private static readonly Signer Sender = new("sender");

    /// <summary>The two entries of an access list that name one message: where it is, and its checksum.</summary>
    private static readonly string[] Message = ["0x01000000" + Word(5)[8..], "0x03" + Word(7)[2..]];

    private SimulatedFleet _filters = null!;

    [Theory]
    [InlineData("first-filter", "ok failsafe", null, 200)]
    [InlineData("first-filter", "conflict ok", -320600, 409)]
    [InlineData("multicall", "conflict ok", null, 200)]
    [InlineData("multicall", "ok failsafe", -320602, 503)]
    [InlineData("health-aware-load-balancing", "down ok", null, 200)]
    [InlineData("health-aware-load-balancing", "failsafe ok", -320602, 503)]
    [InlineData("health-aware-load-balancing", "down down", -32000, 500)]
    [InlineData("agreement", "ok ok", null, 200)]
    [InlineData("agreement", "ok conflict", -320600, 409)]
    [InlineData("agreement", "ok down", -32000, 500)]
    public async Task Each_strategy_weighs_its_filters(string strategy, string verdicts, int? code, int status)
    {
        var proxy = await InteropProxyAsync(verdicts, $"{Interop}strategy = '{strategy}'");

        var reply = await SendAsync(proxy, Message);

        Assert.Equal((code, status), reply.Error);
    }

    [Fact]
    public async Task A_filter_is_told_of_a_repeated_message_once()
    {
        var proxy = await InteropProxyAsync("ok ok");

        await SendAsync(proxy, [.. Message, .. Message]);

        var entries = _filters[0].Calls!.Single().Params[0]!.AsArray();
        Assert.Equal(Message, entries.Select(entry => (string?)entry));
    }

    [Fact]
    public async Task Half_a_message_is_refused()
    {
        var proxy = await InteropProxyAsync("ok ok");

        var reply = await SendAsync(proxy, Message[..1]);

        Assert.Equal("failed to read data: expected entry", reply.Message);
    }

    [Fact]
    public async Task Min_responses_lets_an_agreement_do_without_a_filter_that_is_down()
    {
        var proxy = await InteropProxyAsync("ok down", Interop + "min_responses = 1");

        var reply = await SendAsync(proxy, Message);

        Assert.Equal((null, 200), reply.Error);
    }

    [Theory]
    [InlineData("req_size_limit = 100")]
    [InlineData("access_list_size_limit = 1")]
    public async Task A_transaction_beyond_a_size_limit_reaches_no_filter(string limit)
    {
        var proxy = await InteropProxyAsync("ok ok", Interop + limit);

        var reply = await SendAsync(proxy, Message);

        Assert.Equal(413, reply.Status);
        Assert.Equal(0, _filters.Count(Check));
    }

    [Fact]
    public async Task A_filter_that_failed_is_left_out_for_the_unhealthiness_timeout()
    {
        var proxy = await InteropProxyAsync(
            "down ok",
            Interop + "strategy = 'health-aware-load-balancing'",
            Interop + "load_balancing_unhealthiness_timeout = '1h'"
        );
        await SendAsync(proxy, Message);

        proxy.Time.Skip(TimeSpan.FromMinutes(50));
        await InTurn(2, index => SendAsync(proxy, Message, nonce: 1 + index));
        Assert.Equal(1, _filters[0].Count(Check));

        proxy.Time.Skip(TimeSpan.FromMinutes(10));
        await InTurn(2, index => SendAsync(proxy, Message, nonce: 3 + index));
        Assert.Equal(2, _filters[0].Count(Check));
    }

    [Fact]
    public async Task A_filter_is_told_the_chain_id()
    {
        var proxy = await InteropProxyAsync("ok ok", Interop + "chain_id = 8453");

        await SendAsync(proxy, Message);

        Assert.Equal("8453", (string?)_filters[0].Calls!.Single().Params[2]!["chainID"]);
    }

    [Fact]
    public async Task Its_own_sender_limit_counts_only_transactions_with_a_message()
    {
        var proxy = await InteropProxyAsync(
            "ok ok",
            Interop + "sender_rate_limit = { enabled = true, limit = 2, interval = '1h' }"
        );
        await SendAsync(proxy, Message);
        Assert.NotEqual(429, (await SendAsync(proxy, Message)).Status);
        proxy.Time.Skip(TimeSpan.FromMinutes(59));

        var again = await SendAsync(proxy, Message);
        var plain = await proxy.SendAsync("eth_sendRawTransaction", Sender.Sign(0));

        Assert.Equal((-32017, 429), again.Error);
        Assert.Equal(200, plain.Status);
    }

    private static Task<HttpReply> SendAsync(TestProxy proxy, string[] entries, int nonce = 0)
    {
        var inbox = new AccessListItem(Inbox, [.. entries.Select(entry => entry.HexToByteArray())]);
        return proxy.SendAsync("eth_sendRawTransaction", Sender.Sign(nonce, accessList: [inbox]));
    }

    private static JsonNode? Judge(string verdict) =>
        verdict switch
        {
            "ok" => null,
            "failsafe" => throw new RpcException(-320602, verdict),
            _ => throw new RpcException(-320600, verdict),
        };

    /// <param name="verdicts">What each of the two filters says: ok, conflict, failsafe or down.</param>
    private async Task<TestProxy> InteropProxyAsync(string verdicts, params string[] changes)
    {
        _filters = Own(await SimulatedFleet.StartAsync(2));
        foreach (var (filter, verdict) in _filters.Nodes.Zip(verdicts.Split(' ')))
        {
            filter.Fault = _ => verdict == "down" ? NodeFault.Http500 : NodeFault.None;
            filter.Answer(Check, _ => Judge(verdict));
        }

        return await ProxyAsync([
            $"{Interop}urls = ['{_filters[0].Url}', '{_filters[1].Url}']",
            Interop + "chain_id = 10",
            .. changes,
        ]);
    }
}
