using System.Collections.Concurrent;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Tests.Transactions;

/// <summary>The operator's own service, which is asked about each transaction.</summary>
public sealed class ValidationMiddlewareTests : Scenario
{
    private const string Send = "eth_sendRawTransaction";
    private const string FailClosed = "tx_validation_middleware.fail_open = false";

    private static readonly Signer Sender = new("sender");

    private readonly ConcurrentQueue<JsonNode> _seen = new();
    private int _status = 200;

    /// <summary>The service's answer, in which HASH stands for the transaction's hash.</summary>
    private string _verdict = "{}";

    /// <summary>The service answers once this has ended.</summary>
    private Task _delay = Task.CompletedTask;

    [Fact]
    public async Task It_is_told_the_type_hash_and_signer_of_every_type_of_transaction()
    {
        var proxy = await ValidatingProxyAsync(FailClosed);
        var samples = SampleTransactions.OfEveryType(Sender);

        await InTurn(samples.Count, index => proxy.CallAsync(Send, samples[index].Raw));

        Assert.Equal(samples.Select(sample => sample.Type), _seen.Select(tx => (int)Number(tx["type"])));
        Assert.Equal(samples.Select(sample => sample.Hash), _seen.Select(tx => (string?)tx["hash"]));
        Assert.All(_seen, tx => Assert.Equal(Sender.Address, (string?)tx["from"]));
    }

    [Fact]
    public async Task A_transaction_that_it_refuses_is_not_sent()
    {
        var proxy = await ValidatingProxyAsync();
        _verdict = """{"unauthorized":{"HASH":true}}""";

        Assert.Equal((-32100, 400), await proxy.ErrorAsync(Send, Sender.Sign(0)));
        Assert.Empty(CallsOf(Send));
    }

    [Fact]
    public async Task By_default_a_transaction_passes_while_it_fails()
    {
        var proxy = await ValidatingProxyAsync();
        _status = 500;

        Assert.Equal((null, 200), await proxy.ErrorAsync(Send, Sender.Sign(0)));
    }

    [Theory]
    [InlineData(500, "{}")]
    [InlineData(200, """{"errorCode":500}""")]
    public async Task Without_fail_open_a_transaction_is_refused_while_it_fails(int status, string verdict)
    {
        var proxy = await ValidatingProxyAsync(FailClosed);
        _status = status;
        _verdict = verdict;

        Assert.Equal((-32100, 400), await proxy.ErrorAsync(Send, Sender.Sign(0)));
    }

    [Fact]
    public async Task It_is_asked_only_about_its_methods()
    {
        var proxy = await ValidatingProxyAsync(
            "tx_validation_middleware.methods = ['eth_sendRawTransactionConditional']"
        );
        _verdict = """{"unauthorized":{"HASH":true}}""";

        Assert.Equal((null, 200), await proxy.ErrorAsync(Send, Sender.Sign(0)));
        Assert.Equal((-32100, 400), await proxy.ErrorAsync(Send + "Conditional", Sender.Sign(1), new { }));
    }

    [Fact]
    public async Task An_answer_that_comes_after_its_timeout_is_not_waited_for()
    {
        var proxy = await ValidatingProxyAsync(FailClosed, "tx_validation_middleware.timeout_seconds = 0.1");
        _delay = Task.Delay(TimeSpan.FromSeconds(4));

        Assert.Equal((-32100, 400), await proxy.ErrorAsync(Send, Sender.Sign(0)));
    }

    private async Task<TestProxy> ValidatingProxyAsync(params string[] changes)
    {
        Everywhere(Send, (_, parameters) => Signer.HashOf((string)parameters[0]!));
        var endpoint = await ServiceAsync(ValidateAsync);
        return await ProxyAsync([
            "tx_validation_middleware.enabled = true",
            $"tx_validation_middleware.endpoint = '{endpoint}'",
            .. changes,
        ]);
    }

    private async Task ValidateAsync(HttpContext http)
    {
        var request = await JsonNode.ParseAsync(http.Request.Body);
        var (hash, tx) = request!["txs"]!.AsObject().Single();
        _seen.Enqueue(tx!);

        await _delay.WaitAsync(http.RequestAborted);
        http.Response.StatusCode = _status;
        await http.Response.WriteAsync(_verdict.Replace("HASH", hash));
    }
}
