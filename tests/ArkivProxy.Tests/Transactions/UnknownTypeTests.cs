namespace ArkivProxy.Tests.Transactions;

/// <summary>Transactions of a type that only the chain knows.</summary>
public sealed class UnknownTypeTests : SendScenario
{
    private const string Raw = "0x7bc6820539801234";

    [Fact]
    public async Task One_reaches_the_node_and_is_sent_again_like_any_other()
    {
        ForgetSends();
        var proxy = await ProxyAsync();

        Assert.Equal(Signer.HashOf(Raw), await proxy.TextAsync(Send, Raw));

        proxy.Time.Skip(TimeSpan.FromSeconds(5));
        await Wait.UntilAsync(() => TimesSent(Raw) > 1);
    }

    [Theory]
    [InlineData("sender_rate_limit = { allowed_chain_ids = [1337] }")]
    [InlineData("sender_rate_limit = { enabled = true, limit = 5, interval = '1s' }")]
    [InlineData("interop_validation = { urls = ['http://127.0.0.1:1'], chain_id = 10 }")]
    [InlineData("tx_validation_middleware = { enabled = true, endpoint = 'http://127.0.0.1:1' }")]
    public async Task One_is_no_way_round_a_check(string check)
    {
        var proxy = await ProxyAsync(check);

        string?[] refusals =
        [
            await proxy.MessageAsync(Send, Raw),
            await proxy.MessageAsync(SyncSend, Raw),
            await proxy.MessageAsync(Send + "Conditional", Raw, new { }),
            await proxy.MessageAsync("eth_sendBundle", new { txs = new[] { Sender.Sign(0), Raw } }),
        ];

        Assert.All(refusals, refusal => Assert.Equal("transaction type not supported", refusal));
        Assert.Equal(0, TimesSent(Raw));
    }

    [Fact]
    public async Task A_known_type_that_is_malformed_is_still_refused()
    {
        var proxy = await ProxyAsync();

        Assert.Equal("rlp: too few elements", await proxy.MessageAsync(Send, "0x02c0"));
    }
}
