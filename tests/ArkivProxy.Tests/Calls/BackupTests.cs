using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Tests.Calls;

/// <summary>Node <c>b</c> stands behind node <c>a</c>, as its fallback or in the next group, and <c>a</c> fails no poll.</summary>
public sealed class BackupTests : Scenario
{
    /// <summary>Nothing times out or counts as stalled within a test.</summary>
    private static readonly string[] NoTimeouts =
    [
        "backend.response_timeout_seconds = 600",
        "backend.max_latency_threshold = '600s'",
        "server.timeout_seconds = 600",
        Main + "consensus_max_update_threshold = '1h'",
        Main + "head_wait = '1h'",
    ];

    private static readonly string[] AsNextGroup =
    [
        .. Settings.MainThenBackup,
        "backend_groups.backup.routing_strategy = 'consensus_aware'",
        "backend_groups.backup.head_wait = '1h'",
    ];

    private static readonly string[] AsFallback = [Main + "backends = ['a', 'b']", Main + "fallbacks = ['b']"];

    public enum Backup
    {
        Fallback,
        NextGroup,
    }

    [Theory]
    [InlineData(Backup.Fallback)]
    [InlineData(Backup.NextGroup)]
    public async Task It_answers_a_read_that_is_in_flight_when_the_first_freezes(Backup backup)
    {
        var proxy = await ProxyWithAsync(backup);
        A.Freeze();

        Assert.Equal((100, 0), await proxy.StateAsync());
        A.Thaw();
    }

    [Theory]
    [InlineData(Backup.Fallback)]
    [InlineData(Backup.NextGroup)]
    public async Task It_answers_a_read_that_the_first_throttles(Backup backup)
    {
        var proxy = await ProxyWithAsync(backup);
        A.Intercept = call => call.Method == "eth_call" ? new NodeResponse(429, "", "Retry-After: 60") : null;

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Theory]
    [InlineData(Backup.Fallback)]
    [InlineData(Backup.NextGroup)]
    public async Task It_answers_a_read_to_which_the_first_gives_an_error_of_its_own(Backup backup)
    {
        var proxy = await ProxyWithAsync(backup);
        A.Refuse("eth_call", RpcException.Internal("Internal error"));

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Theory]
    [InlineData(Backup.Fallback)]
    [InlineData(Backup.NextGroup)]
    public async Task It_answers_a_read_of_state_that_the_first_has_pruned(Backup backup)
    {
        A.StateDepth = 10;
        var proxy = await ProxyWithAsync(backup);

        Assert.Equal(Hex(5), await proxy.TextAsync("eth_getBalance", Block.Token, Hex(5)));
    }

    [Theory]
    [InlineData(Backup.Fallback)]
    [InlineData(Backup.NextGroup)]
    public async Task It_gives_the_logs_that_the_first_has_pruned(Backup backup)
    {
        A.OldestReceipts = 20;
        var proxy = await ProxyWithAsync(backup);

        Assert.Equal(Range(10, 30), await proxy.LogBlocksAsync(TokenLogs(10, 30)));
    }

    [Theory]
    [InlineData(Backup.Fallback)]
    [InlineData(Backup.NextGroup)]
    public async Task It_moves_the_head_on_while_the_first_throttles(Backup backup)
    {
        var proxy = await ProxyWithAsync(backup);
        A.Throttle(retryAfterSeconds: 60);

        await proxy.HeadBecomesAsync(Fleet.Mine(3, B).Number);
    }

    [Fact]
    public async Task A_first_group_that_keeps_failing_a_method_is_named_and_tried_last_for_it()
    {
        var proxy = await ProxyWithAsync(Backup.NextGroup);
        A.Refuse("eth_call", RpcException.Internal("Internal error"));

        await InTurn(50, _ => proxy.StateAsync());

        var status = await proxy.BackendAsync("a");
        Assert.Equal("""["eth_call"]""", status["failingMethods"]!.ToJsonString());
        Assert.InRange(A.Count("eth_call"), 5, 25);
    }

    [Fact]
    public async Task The_first_groups_answer_does_not_wait_for_a_backup_that_is_down()
    {
        var proxy = await ProxyWithAsync(Backup.NextGroup);
        await B.StopAsync();
        await proxy.LogsAsync("polls of backend b");
        await A.IsPolledAgainAsync();

        Assert.Null(await proxy.CallAsync("eth_getBlockByHash", "0x" + new string('1', 64), false));
    }

    [Fact]
    public async Task A_call_that_waits_its_turn_leaves_a_node_that_begins_to_throttle()
    {
        string[] budgets = ["backends.a.max_calls_per_second = 10", "backends.b.max_calls_per_second = 10"];
        var proxy = await ProxyAsync([
            Plain,
            Main + "backends = ['a', 'b']",
            "server.timeout_seconds = 50",
            .. budgets,
        ]);
        var pause = new NodeResponse(429, "", "Retry-After: 60");
        A.Intercept = _ => A.Count("eth_call") > 4 ? pause : null;

        var states = await Together(20, _ => proxy.StateAsync());

        Assert.All(states, state => Assert.Equal((100, 0), state));
    }

    [Fact]
    public async Task A_call_waits_its_turn_at_the_first_if_the_next_groups_queue_is_longer()
    {
        var proxy = await ProxyAsync([
            .. NoTimeouts,
            .. AsNextGroup,
            "backends.a.max_calls_per_second = 50",
            "backends.b.max_calls_per_second = 0.01",
        ]);

        // Its first poll books its budget for 100 s.
        await Wait.UntilAsync(() => B.Count("eth_getBlockByNumber") > 0);

        var states = await Together(40, _ => proxy.StateAsync());

        Assert.All(states, state => Assert.Equal((100, 0), state));
        Assert.Equal(0, B.Count("eth_call"));
    }

    [Fact]
    public async Task A_call_waits_its_turn_rather_than_go_to_a_node_that_fails_its_probes()
    {
        B.Fault = _ => NodeFault.Http500;
        var proxy = await ProxyAsync(Plain, Main + "backends = ['a', 'b']", "backends.a.max_calls_per_second = 20");
        await proxy.GivesReasonAsync("b", "probes");

        await Together(15, _ => proxy.StateAsync());

        Assert.Equal(0, B.Count("eth_call"));
    }

    [Fact]
    public async Task After_a_failure_the_next_group_comes_before_a_node_that_is_known_to_fail()
    {
        var proxy = await ProxyWithFailingSecondNodeAsync();

        Assert.Equal((100, 0), await proxy.StateAsync());

        Assert.Equal([1, 1, 0], Fleet.Nodes.Select(node => node.Count("eth_call")));
    }

    [Fact]
    public async Task After_a_failure_the_next_group_comes_before_a_node_whose_probe_url_fails()
    {
        var proxy = await ProxyWithFailingProbeUrlAsync();
        A.Fault = On("eth_call", NodeFault.Http500);

        Assert.Equal((100, 0), await proxy.StateAsync());

        Assert.Equal([1, 1, 0], Fleet.Nodes.Select(node => node.Count("eth_call")));
    }

    [Fact]
    public async Task An_old_receipt_that_the_next_group_has_dropped_is_read_at_a_node_that_was_put_off()
    {
        B.OldestIndexedTransaction = 50;
        var proxy = await ProxyWithFailingProbeUrlAsync();
        A.Fault = On("eth_getTransactionReceipt", NodeFault.Http500);
        var old = Fleet.Tip.At(20)!.Transactions[0];

        Assert.Equal(Hex(20), await proxy.FieldAsync("blockNumber", "eth_getTransactionReceipt", old.Hash));
    }

    [Fact]
    public async Task If_the_next_group_fails_too_a_node_that_was_put_off_comes_before_the_one_that_failed()
    {
        var proxy = await ProxyWithFailingSecondNodeAsync();
        B.Fault = On("eth_call", NodeFault.Http500);

        Assert.Equal((100, 0), await proxy.StateAsync());

        Assert.Equal([1, 1], [A.Count("eth_call"), C.Count("eth_call")]);
    }

    /// <summary>The first group has no consensus. Its node a fails reads, and its node c fails only probes.</summary>
    private async Task<TestProxy> ProxyWithFailingSecondNodeAsync()
    {
        C.Fault = On("eth_chainId", NodeFault.Http500);
        string[] changes = [Plain, Main + "backends = ['a', 'c']", "backend_groups.backup.head_wait = '50ms'"];
        var proxy = await ProxyAsync([.. NoTimeouts, .. AsNextGroup, .. changes]);
        await proxy.GivesReasonAsync("c", "probes");
        A.Fault = On("eth_call", NodeFault.Http500);
        return proxy;
    }

    /// <summary>The first group has consensus, and its node c is out of the pool though it would answer.</summary>
    private async Task<TestProxy> ProxyWithFailingProbeUrlAsync()
    {
        var probe = await ServiceAsync(context => Results.StatusCode(503).ExecuteAsync(context));
        string[] changes =
        [
            Main + "backends = ['a', 'c']",
            $"backends.c.probe_url = '{probe}'",
            "backends.c.probe_period_seconds = 0.05",
        ];
        var proxy = await ProxyAsync([.. NoTimeouts, .. AsNextGroup, .. changes]);
        await proxy.GivesReasonAsync("c", "probe_url");
        return proxy;
    }

    private Task<TestProxy> ProxyWithAsync(Backup backup) =>
        ProxyAsync([.. NoTimeouts, .. backup == Backup.Fallback ? AsFallback : AsNextGroup]);
}
