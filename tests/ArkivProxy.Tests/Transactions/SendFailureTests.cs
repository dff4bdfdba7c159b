namespace ArkivProxy.Tests.Transactions;

/// <summary>Sends that some node fails, though the transaction may have arrived.</summary>
public sealed class SendFailureTests : SendScenario
{
    private const string Multicall = Main + "routing_strategy = 'multicall'";
    private const string NotForwarded = "Post \"http://sequencer.invalid\": context deadline exceeded";

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task A_send_that_a_replica_reports_as_not_forwarded_gives_the_hash_if_it_arrived(bool isMined)
    {
        var proxy = await ProxyAsync(Plain);
        A.Methods[Send] = async parameters =>
        {
            await B.Methods[Send](parameters);
            if (isMined)
            {
                Fleet.MinePool();
            }

            throw RpcException.Server(NotForwarded);
        };

        Assert.Equal(Signer.HashOf(Sender.Sign(0)), await proxy.TextAsync(Send, Sender.Sign(0)));
    }

    [Fact]
    public async Task In_multicall_a_nodes_own_error_does_not_win()
    {
        var proxy = await ProxyAsync(Multicall, Settings.PatientBackends);
        A.Refuse(Send, RpcException.Server(NotForwarded));
        var release = HoldUp(Send, B, C);

        var hash = proxy.TextAsync(Send, Sender.Sign(0));
        await proxy.MetricBecomesAsync(1, "proxyd_backend_group_multicall_completion_counter");
        release.SetResult();

        Assert.Equal(Signer.HashOf(Sender.Sign(0)), await hash);
    }

    [Fact]
    public async Task In_multicall_the_callers_error_wins_at_once()
    {
        var proxy = await ProxyAsync(Multicall, Settings.PatientBackends);
        A.Refuse(Send, RpcException.Server("insufficient funds for gas * price + value"));
        var release = HoldUp(Send, B, C);

        Assert.StartsWith("insufficient funds", await proxy.MessageAsync(Send, Sender.Sign(0)));

        release.SetResult();
    }

    [Fact]
    public async Task In_multicall_a_node_that_has_heard_of_it_from_another_does_not_fail_it()
    {
        var proxy = await ProxyAsync(Multicall, Settings.PatientBackends);
        A.Refuse(Send, RpcException.Server("already known"));
        var release = HoldUp(Send, B, C);

        Assert.Equal(Signer.HashOf(Sender.Sign(0)), await proxy.TextAsync(Send, Sender.Sign(0)));

        release.SetResult();
    }

    [Fact]
    public async Task A_multicall_retry_keeps_a_signed_requests_id_after_its_buffer_is_reused()
    {
        const long Id = 111_111;
        var large = Sender.Sign(0, data: "0x" + new string('7', 100_000));
        var proxy = await ProxyAsync(Multicall, Settings.PatientBackends, "backend.max_retries = 1");
        var ids = new System.Collections.Concurrent.ConcurrentQueue<string>();
        var release = HoldUp(Send, C);
        C.EditAnswer = (call, answer) => ids.Enqueue($"{call.Method} {answer["id"]}");
        C.FaultAfter = call => call.Method == Send && C.Count(Send) == 1 ? NodeFault.Http500 : NodeFault.None;

        await proxy.PostAsync(Envelope(Id, Send, large), "X-Optimism-Signature: 0xab:0xcd");
        await proxy.PostAsync(Envelope(999_999, "eth_sendRawTransactioN", large));
        release.SetResult();

        await Wait.UntilAsync(() => ids.Count(id => id.StartsWith(Send, StringComparison.Ordinal)) == 2);
        Assert.Equal(2, ids.Count(id => id == $"{Send} {Id}"));
    }

    [Fact]
    public async Task A_send_that_arrived_on_a_broken_connection_gives_the_hash_though_its_resend_is_turned_away()
    {
        var proxy = await ProxyAsync(Plain);
        A.Gossip = Fleet.Nodes;
        A.FaultAfter = On(Send, NodeFault.Reset);
        A.Fault = call => call.Method == Send && !A.Pool.IsEmpty ? NodeFault.Http429 : NodeFault.None;

        Assert.Equal(Signer.HashOf(Sender.Sign(0)), await proxy.TextAsync(Send, Sender.Sign(0)));
    }

    [Fact]
    public async Task A_send_goes_to_a_node_that_has_the_head()
    {
        var proxy = await ProxyAsync(Settings.PreferA);
        await proxy.ReachesAsync(Fleet.Mine(1, B, C));

        await proxy.CallAsync(Send, Sender.Sign(0));

        Assert.Equal(0, A.Count(Send));
    }

    [Fact]
    public async Task Nodes_that_serve_reads_tell_whose_nonce_it_was_if_the_sequencer_takes_only_sends()
    {
        var proxy = await ProxyAsync(
            Main + "backends = ['b', 'c']",
            "backend_groups.sequencer.backends = ['a']",
            $"rpc_method_mappings.{Send} = 'sequencer'"
        );
        A.Methods.TryRemove(GetTransaction, out _);
        A.FaultAfter = call =>
        {
            var isFirstSend = call.Method == Send && !A.Pool.IsEmpty;
            if (isFirstSend)
            {
                Fleet.MinePool();
            }

            return isFirstSend ? NodeFault.Reset : NodeFault.None;
        };

        Assert.Equal(Signer.HashOf(Sender.Sign(0)), await proxy.TextAsync(Send, Sender.Sign(0)));
    }

    [Fact]
    public async Task A_multicall_that_every_node_fails_goes_to_the_next_group()
    {
        A.Refuse(Send, RpcException.Server(NotForwarded));
        var proxy = await ProxyAsync(
            Multicall,
            Main + "backends = ['a']",
            "backend_groups.backup.backends = ['b']",
            $"method_mappings = [{{ method = '{Send}', backend_groups = ['main', 'backup'] }}]"
        );

        Assert.Equal(Signer.HashOf(Sender.Sign(0)), await proxy.TextAsync(Send, Sender.Sign(0)));
    }
}
