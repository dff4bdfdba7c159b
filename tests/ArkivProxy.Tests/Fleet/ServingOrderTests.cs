namespace ArkivProxy.Tests.Fleet;

/// <summary>A mapping to the group <c>main</c>, of node a, and then to <c>backup</c>, of node b.</summary>
public sealed class ServingOrderTests : Scenario
{
    private const string SoonStill = "consensus_max_update_threshold = '300ms'";
    private const string Polled = "consensus_poller_interval = '100ms'";
    private const string Consensus =
        "routing_strategy = 'consensus_aware'\nconsensus_poller_interval = '100ms'\nhead_wait = '20s'";

    [Theory]
    [InlineData(Consensus)]
    [InlineData(Polled)]
    public async Task A_backup_leads_and_serves_while_the_first_group_has_stalled(string backup)
    {
        var proxy = await MainAndBackupAsync($"{Consensus}\n{SoonStill}", backup);

        await proxy.ReachesAsync(Fleet.Mine(1, B));

        Assert.Equal("b", await ServingAsync(proxy));
        await proxy.HealthBecomesAsync("degraded");
    }

    [Theory]
    [InlineData(Consensus)]
    [InlineData(Polled)]
    public async Task The_first_group_leads_again_once_it_has_caught_up(string backup)
    {
        var proxy = await MainAndBackupAsync($"{Consensus}\n{SoonStill}", backup);
        await proxy.ReachesAsync(Fleet.Mine(3, B));

        A.MoveTo(Fleet.Tip);

        await proxy.HealthBecomesAsync("healthy");
        Assert.Equal("a", await ServingAsync(proxy));
    }

    [Fact]
    public async Task Logs_keep_flowing_when_the_first_group_stalls()
    {
        var proxy = await MainAndBackupAsync($"{Consensus}\n{SoonStill}", Consensus);
        var filter = await proxy.CallAsync("eth_newFilter", new { address = Block.Token });

        await proxy.ReachesAsync(Fleet.Mine(2, B));

        Assert.Equal(Range(101, 102), Numbers(await proxy.FilterChangesAsync(filter)));
    }

    [Fact]
    public async Task A_group_without_consensus_whose_probes_fail_is_tried_last()
    {
        A.Fault = On("eth_chainId", NodeFault.Http500);
        var proxy = await MainAndBackupAsync(main: "", backup: "");
        await proxy.PoolIsAsync("");
        Assert.Equal("b", await ServingAsync(proxy));

        await B.StopAsync();

        Assert.Equal("a", await ServingAsync(proxy));
    }

    [Theory]
    [InlineData(Consensus)]
    [InlineData("")]
    public async Task A_backup_on_another_chain_serves_nothing_and_is_named(string backup)
    {
        B.ChainId = 10;
        var proxy = await MainAndBackupAsync(main: "", backup);
        await proxy.LogsAsync("group backup: it is on chain 10");

        await A.StopAsync();

        Assert.Equal((-32011, 503), await proxy.ErrorAsync("eth_getBalance", Block.Token, "latest"));
        await proxy.HealthBecomesAsync("unhealthy");
    }

    [Fact]
    public async Task A_group_name_that_returns_is_not_led_by_its_old_nodes()
    {
        var proxy = await StartAsync(setup => Toml(setup, "['main']", GroupToml("main", A, Consensus)));
        await proxy.ReloadAsync(Toml(proxy.Setup, "['green']", GroupToml("green", B, Consensus)));

        await proxy.ReloadAsync(Toml(proxy.Setup, "['main']", GroupToml("main", C, Consensus)));
        await proxy.PoolIsAsync("c");
        Fleet.Mine(5, A);
        C.MoveTo(Fleet.Tip.At(102)!);

        await proxy.HeadBecomesAsync(102);
        Assert.Equal("c", await ServingAsync(proxy));
    }

    [Fact]
    public async Task A_backup_that_has_never_shown_its_chain_serves_nothing()
    {
        B.ChainId = 10;
        B.Fault = On("eth_chainId", NodeFault.Http500);
        var proxy = await MainAndBackupAsync(main: "", backup: "");
        await proxy.LogsAsync("HTTP 500");

        await A.StopAsync();

        await Wait.ForAsync(async () => Assert.Equal((-32011, 503), await proxy.ErrorAsync("eth_gasPrice")));
    }

    [Theory]
    [InlineData(Polled, Polled)]
    [InlineData(Consensus, Polled)]
    [InlineData(Polled, Consensus)]
    public async Task Streams_go_on_from_the_backup_when_the_first_group_dies(string main, string backup)
    {
        var proxy = await MainAndBackupAsync(main, backup);
        var filter = await proxy.CallAsync("eth_newFilter", new { address = Block.Token });
        await A.StopAsync();

        Fleet.Mine(2, B);

        var blocks = new List<long>();
        await Wait.UntilAsync(async () =>
        {
            blocks.AddRange(Numbers(await proxy.FilterChangesAsync(filter)));
            return blocks.Contains(102);
        });
        Assert.Equal([101, 102], blocks);
    }

    [Fact]
    public async Task The_block_number_follows_a_backup_without_consensus_but_stays_at_or_above_the_last_head()
    {
        var proxy = await MainAndBackupAsync(Consensus, backup: "");
        await proxy.ReachesAsync(Fleet.Mine(2, A));
        await A.StopAsync();
        await proxy.PoolIsAsync("");
        Assert.Equal(102, await proxy.HeadAsync());

        Fleet.Mine(3, B);

        Assert.Equal(105, await proxy.HeadAsync());
    }

    [Fact]
    public async Task A_filters_logs_do_not_come_from_a_backup_on_another_chain()
    {
        B.ChainId = 10;
        var proxy = await MainAndBackupAsync(main: "", backup: "");
        await proxy.LogsAsync("group backup: it is on chain 10");
        var filter = await proxy.CallAsync("eth_newFilter", TokenLogs(1, 2));
        A.Fault = On("eth_getLogs", NodeFault.Http500);

        Assert.Equal((-32011, 503), await proxy.ErrorAsync("eth_getFilterLogs", filter));
    }

    [Fact]
    public async Task A_block_that_the_first_group_has_dropped_is_read_by_its_hash_at_the_next()
    {
        var old = Fleet.Tip.At(20)!;
        A.Known.TryRemove(old.Hash, out _);
        var proxy = await MainAndBackupAsync(Consensus, Consensus);

        var blocks = await proxy.LogBlocksAsync(new { blockHash = old.Hash, address = Block.Token });

        Assert.Equal([20], blocks);
    }

    [Fact]
    public async Task A_block_that_is_ahead_of_the_head_is_not_read_by_its_hash_at_a_backup()
    {
        var proxy = await StartAsync(setup =>
            Toml(
                setup,
                "['main', 'backup']",
                $"[backends.c]\nrpc_url = '{C.Url}'\n"
                    + GroupToml("main", A, "consensus_aware = true\nhead_wait = '50ms'").Replace("['a']", "['a', 'c']")
                    + GroupToml("backup", B, "")
            )
        );
        var ahead = Fleet.Mine(1, A, B);

        Assert.Equal("unknown block", await proxy.MessageAsync("eth_getLogs", new { blockHash = ahead.Hash }));
    }

    [Fact]
    public async Task A_block_that_a_large_first_group_has_dropped_is_read_by_its_hash_at_the_next()
    {
        var old = Fleet.Tip.At(20)!;
        A.Known.TryRemove(old.Hash, out _);
        var names = Enumerable.Range(1, 9).Select(number => $"a{number}").ToList();
        var backends = string.Concat(names.Select(name => $"[backends.{name}]\nrpc_url = '{A.Url}'\n"));
        var main = $"[backend_groups.main]\nbackends = ['{string.Join("', '", names)}']\n{Consensus}\n";
        var proxy = await StartAsync(setup =>
            Toml(setup, "['main', 'backup']", backends + main + GroupToml("backup", B, Consensus))
        );

        var blocks = await proxy.LogBlocksAsync(new { blockHash = old.Hash, address = Block.Token });

        Assert.Equal([20], blocks);
    }

    [Fact]
    public async Task Relayed_receipts_of_a_backup_do_not_wait_for_the_head_of_a_group_that_died()
    {
        var backup = GroupToml("backup", B, "").Replace("rpc_url", $"ws_url = '{B.WsUrl}'\nrpc_url");
        var proxy = await StartAsync(setup =>
            ProxySetup.Merge([
                .. setup.Listeners,
                "ws_backend_group = 'main'",
                "ws_method_whitelist = ['eth_subscribe']",
            ])
            + $"\n{GroupToml("main", A, Consensus)}{backup}"
            + "[[method_mappings]]\nmethod = 'eth_*'\nbackend_groups = ['main', 'backup']"
        );
        await A.StopAsync();
        var next = Fleet.Mine(1, B);
        await proxy.ReachesAsync(next);

        var receipts = await (await SocketAsync(proxy)).SubscribeAsync("transactionReceipts");

        await Wait.UntilAsync(() =>
        {
            B.Announce("transactionReceipts", List(next.Transactions.Select(next.Receipt)));
            return !receipts.Events.IsEmpty;
        });
        Assert.Equal(next.Hash, (string?)receipts.Events.First()[0]!["blockHash"]);
    }

    private static string GroupToml(string name, Node node, string keys) =>
        $"[backends.{node.Name}]\nrpc_url = '{node.Url}'\n[backend_groups.{name}]\nbackends = ['{node.Name}']\n{keys}\n";

    private static string Toml(ProxySetup setup, string mapped, string groups) =>
        $"{ProxySetup.Merge([.. setup.Listeners, "server.ws_port", "server.ws_host"])}\n{groups}[[method_mappings]]\nmethod = 'eth_*'\nbackend_groups = {mapped}";

    private Task<TestProxy> MainAndBackupAsync(string main, string backup) =>
        StartAsync(setup =>
            Toml(setup, "['main', 'backup']", GroupToml("main", A, main) + GroupToml("backup", B, backup))
        );
}
