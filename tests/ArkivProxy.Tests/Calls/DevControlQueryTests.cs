namespace ArkivProxy.Tests.Calls;

public sealed class DevControlQueryTests : Scenario
{
    private const string Mapped = "rpc_method_mappings.'anvil_*' = 'main'";

    [Fact]
    public async Task The_next_read_sees_the_blocks_that_a_control_mined()
    {
        Everywhere("anvil_mine", (_, _) => Fleet.Mine(3).Number);
        var proxy = await ProxyAsync(Mapped, RarePolls);

        await proxy.CallAsync("anvil_mine");

        Assert.Equal(103, await proxy.HeadAsync());
    }

    [Fact]
    public async Task State_that_is_set_under_an_unchanged_block_is_not_served_from_the_cache()
    {
        var balance = "0x1";
        Everywhere("eth_getBalance", (_, _) => balance);
        Everywhere("anvil_setBalance", (_, parameters) => balance = (string)parameters[1]!);
        var proxy = await ProxyAsync(Mapped, Cached);
        await proxy.CallAsync("eth_getBalance", Block.Token, "latest");

        await proxy.CallAsync("anvil_setBalance", Block.Token, "0x2");

        Assert.Equal("0x2", await proxy.TextAsync("eth_getBalance", Block.Token, "latest"));
    }

    [Fact]
    public async Task A_transaction_that_a_control_dropped_is_not_shown_as_pending()
    {
        Everywhere("anvil_dropAllTransactions", (_, _) => true);
        var proxy = await ProxyAsync(Mapped);
        var hash = await proxy.TextAsync("eth_sendRawTransaction", new Signer("sender").Sign(0));
        Fleet.ForEachNode(node => node.Pool.Clear());

        await proxy.CallAsync("anvil_dropAllTransactions");

        Assert.Null(await proxy.CallAsync("eth_getTransactionByHash", hash));
    }

    [Fact]
    public async Task A_rewind_is_shown_by_the_time_that_it_is_answered()
    {
        Everywhere("anvil_rollback", (_, _) => Fleet.Adopt(Fleet.Tip.At(95)!).Number);
        var proxy = await ProxyAsync(Mapped);

        await proxy.CallAsync("anvil_rollback");

        Assert.Equal((95, 0), await proxy.StateAsync());
    }
}
