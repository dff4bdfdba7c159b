namespace ArkivProxy.Tests.Telemetry;

/// <summary>What the operator can have logged.</summary>
public sealed class LogTests : Scenario
{
    [Fact]
    public async Task The_request_log_has_the_start_of_each_body()
    {
        var proxy = await ProxyAsync("server.enable_request_log = true", "server.max_request_body_log_len = 10");

        await proxy.BatchAsync([Envelope("eth_chainId")]);

        Assert.Contains("request from none: [{\"jsonrpc ", proxy.Log);
    }

    [Theory]
    [InlineData("debug", true)]
    [InlineData("info", false)]
    public async Task A_failed_attempt_is_logged_only_at_debug_level(string level, bool isLogged)
    {
        var proxy = await ProxyAsync(Plain, $"server.log_level = '{level}'");
        A.Fault = On("eth_gasPrice", NodeFault.Http500);

        await proxy.CallAsync("eth_gasPrice");

        Assert.Equal(isLogged, proxy.Log.Any(line => line.Contains("a failed eth_gasPrice", StringComparison.Ordinal)));
    }

    [Theory]
    [InlineData("server.enable_tx_hash_logging = true", true)]
    [InlineData("server.enable_tx_hash_logging = false", false)]
    public async Task A_transactions_hash_is_logged_only_if_that_is_asked_for(string setting, bool isLogged)
    {
        var proxy = await ProxyAsync(setting);
        var raw = new Signer("sender").Sign(0);

        await proxy.CallAsync("eth_sendRawTransaction", raw);

        Assert.Equal(isLogged, proxy.Log.Any(line => line.Contains(Signer.HashOf(raw), StringComparison.Ordinal)));
    }
}
