namespace ArkivProxy.Tests.Reads;

/// <summary>proxyd's own method <c>consensus_getReceipts</c>.</summary>
public sealed class ReceiptsQueryTests : Scenario
{
    private const string Method = "consensus_getReceipts";
    private const string Mapping = $"rpc_method_mappings.{Method} = 'main'";

    [Fact]
    public async Task It_becomes_each_backends_own_method()
    {
        A.Fault = On("debug_getRawReceipts", NodeFault.Http500);
        B.Answer("alchemy_getTransactionReceipts", parameters => parameters[0]!.DeepClone());
        var proxy = await ProxyAsync(
            Plain,
            Mapping,
            "backends.b.consensus_receipts_target = 'alchemy_getTransactionReceipts'"
        );

        var result = await proxy.CallAsync(Method, "0x5");

        Assert.Equal(
            """{"method":"alchemy_getTransactionReceipts","result":{"blockHash":null,"blockNumber":"0x5"}}""",
            result!.ToJsonString()
        );
    }

    [Fact]
    public async Task It_is_refused_without_a_block_and_in_a_batch()
    {
        var proxy = await ProxyAsync(Plain, Mapping);

        var inBatch = await proxy.PostAsync(Batch([Envelope(Method, "0x5")]));

        Assert.Equal((-32600, 400), inBatch.Error);
        Assert.Equal((-32602, 400), await proxy.ErrorAsync(Method));
    }

    [Fact]
    public async Task By_hash_it_keeps_to_the_heads_chain()
    {
        Everywhere("debug_getRawReceipts", (node, _) => node == B ? null : new JsonArray("0x01"));
        var proxy = await ProxyAsync(ShortWait, Mapping);
        var head = Fleet.Tip;
        var ahead = Fleet.Mine(2, A);

        Assert.Null(await proxy.CallAsync(Method, ahead.Hash));

        var answers = await InTurn(9, _ => proxy.CallAsync(Method, head.Hash));
        Assert.All(answers, answer => Assert.NotNull(answer!["result"]));
    }
}
