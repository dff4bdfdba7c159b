namespace ArkivProxy.Tests.Transactions;

public sealed class SenderLookupTests : Scenario
{
    private const string Method = "eth_getTransactionBySenderAndNonce";

    [Fact]
    public async Task A_transaction_in_a_block_above_the_head_is_still_pending()
    {
        var proxy = await ProxyAsync([ShortWait, .. Settings.PreferA]);
        var ahead = Fleet.Mine(1, A);
        Everywhere(Method, (_, _) => Block.Describe(ahead.Transactions[0], ahead));

        var found = await proxy.CallAsync(Method, Block.Other, Hex(101));

        Assert.Null(found!["blockNumber"]);
    }

    [Fact]
    public async Task One_at_the_head_names_its_block()
    {
        Everywhere(Method, (_, _) => Block.Describe(Fleet.Tip.Transactions[0], Fleet.Tip));
        var proxy = await ProxyAsync();

        var found = await proxy.CallAsync(Method, Block.Other, Hex(100));

        Assert.Equal(100, Number(found!["blockNumber"]));
    }
}
