namespace ArkivProxy.Tests.Transactions;

/// <summary>Sends that are refused before any node sees them.</summary>
public sealed class TransactionChecksTests : Scenario
{
    private const string Send = "eth_sendRawTransaction";
    private const string Checked =
        "sender_rate_limit = { enabled = true, limit = 1, interval = '1h', allowed_chain_ids = [1337] }";

    private static readonly Signer Sender = new("sender");

    [Fact]
    public async Task A_malformed_send_is_refused_in_go_ethereums_words()
    {
        var proxy = await ProxyAsync(Checked);
        (object?[] Params, string Message)[] cases =
        [
            ([], "missing value for required argument 0"),
            (["0x7e00"], "transaction type not supported"),
            (["1234"], "hex string without 0x prefix"),
            ([Sender.Sign(0)[..^2]], "rlp: value size exceeds available input length"),
            ([Sender.Sign(0) + "00"], "rlp: input contains more than one value"),
        ];

        foreach (var (parameters, message) in cases)
        {
            var reply = await proxy.SendAsync(Send, parameters);
            Assert.Equal(message, reply.Message);
            Assert.Equal((-32602, 400), reply.Error);
        }

        Assert.Empty(CallsOf(Send));
    }

    [Fact]
    public async Task A_bundle_that_is_empty_or_has_a_transaction_for_another_chain_is_refused()
    {
        var proxy = await ProxyAsync(Checked);
        string[] none = [];
        string[] oneForeign = [Sender.Sign(5), Sender.Sign(6, chainId: 1)];

        Assert.Equal("bundle has no txs", await proxy.MessageAsync("eth_sendBundle", new { txs = none }));
        Assert.Equal("invalid sender", await proxy.MessageAsync("eth_sendBundle", new { txs = oneForeign }));
        Assert.Empty(CallsOf("eth_sendBundle"));
    }

    [Fact]
    public async Task A_senders_limit_counts_a_nonce_whatever_the_method()
    {
        const string ConditionalSend = "eth_sendRawTransactionConditional";
        var proxy = await ProxyAsync(Checked);
        await proxy.CallAsync(Send, Sender.Sign(0));

        Assert.Equal((-32017, 429), await proxy.ErrorAsync(ConditionalSend, Sender.Sign(0, value: 1), new { }));
        Assert.Empty(CallsOf(ConditionalSend));
    }

    [Fact]
    public async Task A_senders_limit_lasts_for_its_interval()
    {
        Everywhere(Send, (_, parameters) => Signer.HashOf((string)parameters[0]!));
        var proxy = await ProxyAsync(Checked);
        await proxy.CallAsync(Send, Sender.Sign(0));

        proxy.Time.Skip(TimeSpan.FromMinutes(59));
        Assert.Equal((-32017, 429), await proxy.ErrorAsync(Send, Sender.Sign(0, value: 1)));

        proxy.Time.Skip(TimeSpan.FromMinutes(1));
        Assert.Equal((null, 200), await proxy.ErrorAsync(Send, Sender.Sign(0, value: 1)));
    }
}
