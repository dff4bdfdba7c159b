namespace ArkivProxy.Tests.Transactions;

/// <summary>How a transaction gets to the nodes.</summary>
public sealed class SendQueryTests : Scenario
{
    private const string Send = "eth_sendRawTransaction";

    private static readonly Signer Sender = new("sender");

    [Fact]
    public async Task A_write_of_two_megabytes_passes_under_the_short_formats_defaults()
    {
        var raw = Sender.Sign(0, data: "0x" + new string('a', 4 << 20));
        var proxy = await ShortFormatAsync(Settings.PatientBackends);

        Assert.Equal(Signer.HashOf(raw), await proxy.TextAsync(Send, raw));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task The_proxys_own_retry_is_invisible_but_the_clients_is_not(bool isMinedMeanwhile)
    {
        NodeFault LoseTheAnswer(NodeCall call)
        {
            if (call.Method != Send)
            {
                return NodeFault.None;
            }

            if (isMinedMeanwhile)
            {
                Fleet.MinePool();
            }

            return NodeFault.Reset;
        }

        var raw = Sender.Sign(0);
        var proxy = await ProxyAsync(Plain);
        A.Gossip = Fleet.Nodes;
        A.FaultAfter = LoseTheAnswer;

        Assert.Equal(Signer.HashOf(raw), await proxy.TextAsync(Send, raw));

        // Another transaction with that nonce is refused, though the proxy retries it too.
        Fleet.MinePool();
        Assert.StartsWith("nonce too low", await proxy.MessageAsync(Send, Sender.Sign(0, value: 1)));

        A.FaultAfter = _ => NodeFault.None;
        Assert.StartsWith("nonce too low", await proxy.MessageAsync(Send, raw));
    }

    [Fact]
    public async Task A_retry_refused_by_the_sequencer_waits_for_the_replicas_to_show_whose_nonce_it_was()
    {
        var raw = Sender.Sign(0);
        var proxy = await ProxyAsync(Plain, LongWait);
        A.FaultAfter = On(Send, NodeFault.Reset);
        A.Answer("eth_getTransactionByHash", _ => null);
        A.Answer("eth_getTransactionCount", _ => "0x0");
        B.Answer(Send, _ => throw RpcException.Server("nonce too low: next nonce 1, tx nonce 0"));

        var hash = proxy.TextAsync(Send, raw);
        await Wait.UntilAsync(() => B.Count("eth_getTransactionByHash") > 0);
        Fleet.MinePool();

        Assert.Equal(Signer.HashOf(raw), await hash);
    }

    [Fact]
    public async Task With_multicall_rpc_error_check_all_are_sent_to_and_the_first_success_wins()
    {
        var proxy = await ProxyAsync(
            Main + "routing_strategy = 'multicall'",
            Main + "multicall_rpc_error_check = true",
            Settings.PatientBackends
        );
        A.Answer(Send, _ => throw RpcException.Server("insufficient funds for gas * price + value"));
        var releaseB = HoldUp(Send, B);
        var releaseC = HoldUp(Send, C);

        var hash = proxy.CallAsync(Send, Sender.Sign(0));
        await proxy.MetricBecomesAsync(1, "proxyd_backend_group_multicall_completion_counter");
        releaseB.SetResult();

        Assert.NotNull(await hash);
        releaseC.SetResult();
        await Wait.UntilAsync(() => Fleet.Nodes.Select(node => node.Pool.Count).SequenceEqual([0, 1, 1]));
    }
}
