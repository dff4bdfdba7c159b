using System.Text;

namespace ArkivProxy.Tests.Upstream;

/// <summary>How the calls of a client's batch travel to the nodes.</summary>
public sealed class BatchCollectorTests : Scenario
{
    private const string Signature = "X-Optimism-Signature: s";
    private const string CallWithEscapedId = """{"jsonrpc":"2.0","id":"\u0041","method":"eth_gasPrice"}""";

    [Fact]
    public async Task A_batch_goes_up_in_parts_that_run_at_once()
    {
        var proxy = await ProxyAsync("server.max_upstream_batch_size = 10", Settings.PatientBackends);
        var release = HoldUp("eth_call");

        var batch = proxy.BatchAsync(
            Enumerable.Range(0, 45).Select(id => Envelope(id, "eth_call", FreshCall(), "latest"))
        );
        await Wait.UntilAsync(() => Fleet.Count("eth_call") == 45);
        release.SetResult();

        var results = (await batch).Select(answer => (string?)answer!["result"]);
        Assert.Equal(45, results.Distinct().Count());

        var callsByBatchSize = CallsOf("eth_call").CountBy(call => call.BatchSize).ToDictionary();
        Assert.Equal(new Dictionary<int, int> { [10] = 40, [5] = 5 }, callsByBatchSize);
    }

    [Fact]
    public async Task A_signed_call_keeps_an_id_that_the_node_spells_its_own_way()
    {
        var proxy = await ProxyAsync(Plain);
        A.Shortcut = _ => Encoding.UTF8.GetBytes("""{"id":"A","result":"0x1"}""");

        var reply = await proxy.PostAsync(CallWithEscapedId, Signature);

        Assert.Equal("""{"jsonrpc":"2.0","result":"0x1","id":"\u0041"}""", reply.Text.Trim());
    }

    [Fact]
    public async Task A_signed_batch_is_matched_to_ids_that_the_node_spells_its_own_way()
    {
        const string CallWithNegativeZero = """{"jsonrpc":"2.0","id":-0,"method":"eth_gasPrice"}""";
        var proxy = await ProxyAsync(Plain);
        A.Shortcut = _ => Encoding.UTF8.GetBytes("""[{"id":0,"result":"0x2"},{"id":"A","result":"0x1"}]""");

        var answers = await proxy.BatchAsync([CallWithEscapedId, CallWithNegativeZero], Signature);

        Assert.Equal(["0x1", "0x2"], answers.Select(answer => (string?)answer!["result"]));
    }

    [Fact]
    public async Task The_only_node_gets_calls_one_by_one_if_it_garbles_a_batch()
    {
        var proxy = await StartAsync(setup => setup.Toml([A], Plain));
        A.Fault = call => call.BatchSize > 1 ? NodeFault.WrongId : NodeFault.None;

        var answers = await proxy.BatchAsync([Envelope("eth_chainId"), Envelope("eth_gasPrice")]);

        Assert.All(answers, answer => Assert.NotNull(ResultOf(answer)));
    }
}
