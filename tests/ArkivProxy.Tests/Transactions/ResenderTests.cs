namespace ArkivProxy.Tests.Transactions;

/// <summary>What becomes of a transaction that no block includes.</summary>
public sealed class ResenderTests : SendScenario
{
    private const string Resends = "arkiv_proxy_resends_total";

    private static readonly TimeSpan Delay = TimeSpan.FromSeconds(5);

    private int _markers;

    [Fact]
    public async Task It_goes_to_another_node_once_its_own_is_gone()
    {
        var proxy = await ProxyAsync(Settings.PreferA);
        var hash = await proxy.TextAsync(Send, Sender.Sign(0));
        await A.StopAsync();

        proxy.Time.Skip(Delay);

        await Wait.UntilAsync(() => B.Pool.ContainsKey(hash!) || C.Pool.ContainsKey(hash!));
    }

    [Fact]
    public async Task It_is_sent_again_three_times_at_most()
    {
        var raw = Sender.Sign(0);
        var proxy = await ProxyAsync();
        await proxy.CallAsync(Send, raw);
        for (var round = 1; round <= 3; round++)
        {
            proxy.Time.Skip(Delay);
            await Wait.UntilAsync(() => TimesSent(raw) > round);
        }

        await LetResendsRunAsync(proxy);

        Assert.Equal(4, TimesSent(raw));
    }

    [Fact]
    public async Task A_node_that_still_has_it_leaves_it_vouched_for()
    {
        var proxy = await ProxyAsync();
        await proxy.CallAsync(Send, Sender.Sign(0));

        await LetResendsRunAsync(proxy);
        Fleet.ForEachNode(node => node.Pool.Clear());

        Assert.Equal(1, await PendingCountAsync(proxy));
    }

    [Fact]
    public async Task A_limit_on_its_sender_leaves_it_vouched_for()
    {
        var proxy = await ProxyAsync();
        await proxy.CallAsync(Send, Sender.Sign(0));
        Fleet.ForEachNode(node => node.Refuse(Send, RpcException.Server("sender is over rate limit")));
        Fleet.ForEachNode(node => node.Pool.Clear());

        proxy.Time.Skip(Delay);
        await Wait.UntilAsync(() => CallsOf(Send).Count() > 1);
        await Wait.ForAsync(async () => Assert.NotEqual(0, await proxy.MetricAsync(Resends)));

        Assert.Equal(1, await PendingCountAsync(proxy));
    }

    [Theory]
    [InlineData(1)]
    [InlineData(300)]
    public async Task It_is_not_sent_again_once_a_block_includes_it(int blocksAtOnce)
    {
        var raw = Sender.Sign(0);
        var proxy = await ProxyAsync();
        await proxy.CallAsync(Send, raw);
        var including = new Block(Fleet.Tip, Fleet.Tip.Branch, Fleet.Nodes.SelectMany(node => node.Pool.Values));
        await proxy.ReachesAsync(Fleet.Adopt(including.Extend(blocksAtOnce - 1)));

        await LetResendsRunAsync(proxy);

        Assert.Equal(1, TimesSent(raw));
    }

    [Fact]
    public async Task A_replaced_transaction_is_not_sent_again()
    {
        ForgetSends();
        var replaced = Sender.Sign(0);
        var proxy = await ProxyAsync();
        await proxy.CallAsync(Send, replaced);
        await proxy.CallAsync(Send, Sender.Sign(0, feeCap: 70));

        await LetResendsRunAsync(proxy);

        Assert.Equal(1, TimesSent(replaced));
    }

    [Fact]
    public async Task Conditional_sends_and_bundles_and_signed_requests_are_not_sent_again()
    {
        Everywhere(Send + "Conditional", (_, parameters) => Signer.HashOf((string)parameters[0]!));
        Everywhere("eth_sendBundle", (_, _) => new JsonObject());
        string[] raws = [Sender.Sign(0), Sender.Sign(1), Sender.Sign(2)];
        var proxy = await ProxyAsync();
        await proxy.CallAsync(Send + "Conditional", raws[0], new { });
        await proxy.CallAsync("eth_sendBundle", new { txs = new[] { raws[1] } });
        await proxy.PostAsync(Envelope(Send, raws[2]), "X-Optimism-Signature: 0xab:0xcd");

        await LetResendsRunAsync(proxy);

        Assert.Equal([1, 1, 1], raws.Select(TimesSent));
    }

    [Theory]
    [InlineData("replacement transaction underpriced")]
    [InlineData("insufficient funds for gas * price + value")]
    [InlineData("nonce too low: next nonce 1, tx nonce 0")]
    [InlineData("a later transaction took its place")]
    public async Task A_refusal_ends_the_vouching(string refusal)
    {
        ForgetSends();
        var proxy = await ProxyAsync();
        var hash = await proxy.TextAsync(Send, Sender.Sign(0));
        Everywhere(Send, (_, _) => throw RpcException.Server(refusal));

        proxy.Time.Skip(Delay);
        await proxy.MetricBecomesAsync(1, Resends, "refused");

        Assert.Null(await proxy.CallAsync(GetTransaction, hash));
        Assert.Equal(0, await PendingCountAsync(proxy));
    }

    [Fact]
    public async Task A_sequencer_out_of_reach_does_not_end_the_vouching()
    {
        ForgetSends();
        var proxy = await ProxyAsync();
        await proxy.CallAsync(Send, Sender.Sign(0));
        Everywhere(Send, (_, _) => throw RpcException.Server("dial tcp: connection refused"));

        proxy.Time.Skip(Delay);
        await Wait.UntilAsync(async () => await proxy.MetricAsync(Resends, "failed") > 0);

        Assert.Equal(1, await PendingCountAsync(proxy));
    }

    /// <summary>Lets the delay pass, and waits until a transaction that was sent after all others has been sent again.</summary>
    private async Task LetResendsRunAsync(TestProxy proxy)
    {
        var marker = new Signer($"marker {_markers++}").Sign(0);
        await proxy.CallAsync(Send, marker);
        proxy.Time.Skip(Delay);
        await Wait.UntilAsync(() => TimesSent(marker) > 1);
    }
}
