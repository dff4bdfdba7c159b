using ArkivProxy.Tests.Clients;

namespace ArkivProxy.Tests.Hosting.Admin;

public sealed class FleetRoutesTests : ServiceScenario
{
    [Fact]
    public async Task Emptying_the_cache_drops_the_held_logs_too()
    {
        var (proxy, api) = await ManagedAsync();
        await proxy.CallAsync("eth_getLogs", TokenLogs(100, 100));
        var fetches = LogFetches();

        await api.SendAsync("DELETE", "/cache");
        await proxy.CallAsync("eth_getLogs", TokenLogs(100, 100));

        Assert.True(LogFetches() > fetches, "the logs were served without asking a node");
    }

    private int LogFetches() => CallsOf("eth_getLogs").Count() + CallsOf("eth_getBlockReceipts").Count();
}
