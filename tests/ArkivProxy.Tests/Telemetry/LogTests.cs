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
}
