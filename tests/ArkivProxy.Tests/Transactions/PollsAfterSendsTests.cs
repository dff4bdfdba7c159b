namespace ArkivProxy.Tests.Transactions;

/// <summary>The polls that follow an accepted send.</summary>
public sealed class PollsAfterSendsTests : SendScenario
{
    [Fact]
    public async Task On_a_chain_that_mines_each_send_the_head_follows_without_a_timer()
    {
        foreach (var node in Fleet.Nodes)
        {
            var send = node.Methods[Send];
            node.Methods[Send] = async parameters =>
            {
                var hash = await send(parameters);
                Fleet.MinePool();
                return hash;
            };
        }

        var proxy = await ProxyAsync(RarePolls);

        for (var nonce = 0; nonce < 5; nonce++)
        {
            await proxy.CallAsync(Send, Sender.Sign(nonce));
            await proxy.HeadBecomesAsync(101 + nonce);
        }
    }

    [Fact]
    public async Task Sends_that_come_together_share_their_polls()
    {
        const int Sends = 100;
        ForgetSends();
        var calls = Enumerable.Range(0, Sends).Select(nonce => Envelope(Send, Sender.Sign(nonce))).ToList();
        var proxy = await ProxyAsync(RarePolls);
        var before = A.Count("eth_getBlockByNumber");

        await proxy.BatchAsync(calls);
        await Wait.UntilAsync(() => A.Count("eth_getBlockByNumber") > before);

        Assert.InRange(A.Count("eth_getBlockByNumber") - before, 1, Sends / 2);
    }

    [Fact]
    public async Task A_read_right_after_a_send_sees_the_block_that_a_lone_node_mined_for_it()
    {
        A.FaultAfter = call =>
        {
            if (call.Method == Send)
            {
                Fleet.MinePool();
            }

            return NodeFault.None;
        };
        var proxy = await ProxyAsync(RarePolls, LongWait, Main + "backends = ['a']");

        var heads = await InTurn(30, async nonce =>
        {
            await proxy.CallAsync(Send, Sender.Sign(nonce));
            return await proxy.HeadAsync();
        });

        Assert.Equal(Range(101, 130), heads);
    }

    [Fact]
    public async Task A_lone_backends_pending_count_is_never_below_that_at_the_head()
    {
        var proxy = await ProxyAsync(Main + "backends = ['a']");
        await proxy.CallAsync(Send, new Signer("another").Sign(0));

        A.Answer("eth_getTransactionCount", parameters => parameters[1]!.ToString() == "pending" ? "0x5" : "0x6");

        Assert.Equal(6, await PendingCountAsync(proxy));
    }
}
