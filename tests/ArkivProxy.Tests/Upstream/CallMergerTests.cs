namespace ArkivProxy.Tests.Upstream;

/// <summary>Calls of different clients that go to a node as one batch.</summary>
public sealed class CallMergerTests : Scenario
{
    private const int Clients = 60;

    /// <summary>Call data on which a node fails the whole batch, though it answers the call alone.</summary>
    private const string Poison = "0x0bad";

    [Fact]
    public async Task Merged_calls_keep_their_own_answers_and_errors_and_name_no_client()
    {
        const int MaxRounds = 1000;
        var proxy = await ProxyAsync(Main + "merge_calls = true", Settings.PatientBackends);

        // An idle proxy merges nothing, so one call is kept in flight.
        var release = HoldUp("eth_getCode");
        var inFlight = proxy.CallAsync("eth_getCode", Block.Token, "latest");
        await Wait.UntilAsync(() => Fleet.Count("eth_getCode") == 1);
        Fleet.ForEachNode(node => node.Fault = call => IsMergedPoison(call) ? NodeFault.Http500 : NodeFault.None);

        // Which calls are merged is up to the scheduler. Every round must be right, until one has merged the poison.
        for (var round = 0; !CallsOf("eth_call").Any(IsMergedPoison); round++)
        {
            Assert.True(round < MaxRounds, "the poisoned call was never merged");
            await CheckRoundAsync(proxy, round);
        }

        release.SetResult();
        await inFlight;
        var merged = CallsOf("eth_call").Where(call => call.BatchSize > 1);
        Assert.All(merged, call => Assert.DoesNotContain("X-Forwarded-For", call.Headers.Keys));
    }

    private static bool IsMergedPoison(NodeCall call) =>
        call.BatchSize > 1 && call.Params.ToJsonString().Contains(Poison, StringComparison.Ordinal);

    private static string DataOf(int round, int client) =>
        client switch
        {
            7 => EthMethods.Reverts,
            40 => Poison,
            _ => $"0x{round:x4}{client:x4}",
        };

    private async Task CheckRoundAsync(TestProxy proxy, int round)
    {
        var replies = await Together(Clients, client =>
            proxy.PostAsync(
                Envelope("eth_call", new { data = DataOf(round, client) }, "latest"),
                $"X-Forwarded-For: 203.0.113.{client}"
            )
        );

        foreach (var (client, reply) in replies.Index())
        {
            var data = DataOf(round, client);
            if (data == EthMethods.Reverts)
            {
                Assert.Equal(3, reply.Error.Code);
            }
            else
            {
                Assert.Equal(Fleet.Tip.State(data), (string?)reply.Json["result"]);
            }
        }
    }
}
