namespace ArkivProxy.Tests.Reads;

/// <summary><c>trace_filter</c>, which names a range of blocks as a log query does.</summary>
public sealed class TraceRangeQueryTests : Scenario
{
    private static readonly string[] Config = [RarePolls, ShortWait, "rpc_method_mappings.trace_filter = 'main'"];

    [Fact]
    public async Task A_range_of_traces_ends_at_the_head_and_stays_on_its_chain()
    {
        var proxy = await ProxyAsync(Config);
        Everywhere("trace_filter", LastHashAndFirstNumber);
        var head = Fleet.Tip;
        Fleet.Mine(2, A);
        B.MoveTo(head.At(99)!.Extend(1, branch: 1));

        var answers = await InTurn(6, _ => proxy.ListAsync("trace_filter", new { fromBlock = "finalized" }));

        string[] expected = [head.Hash, Hex(100 - EthMethods.FinalizedDepth)];
        Assert.All(answers, answer => Assert.Equal(expected, answer.Select(item => (string?)item)));
    }

    [Fact]
    public async Task A_range_beyond_the_head_is_refused_though_one_node_has_it()
    {
        var proxy = await ProxyAsync(Config);
        Everywhere("trace_filter", LastHashAndFirstNumber);
        Fleet.Mine(2, A);

        var message = await proxy.MessageAsync("trace_filter", new { fromBlock = "0x1", toBlock = "0x66" });

        Assert.Equal("block #102 not found", message);
    }

    /// <summary>An answer that tells which range a node was asked for, and on which branch it stood.</summary>
    private static JsonArray LastHashAndFirstNumber(Node node, JsonArray parameters)
    {
        var range = parameters[0]!;
        var last = node.Head.At(Number(range["toBlock"]))!;
        return new JsonArray(last.Hash, range["fromBlock"]!.DeepClone());
    }
}
