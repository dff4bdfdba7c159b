using System.Text;

namespace ArkivProxy.Tests.Calls;

/// <summary>When a call moves to another backend, and when it must not.</summary>
public sealed class FailoverTests : Scenario
{
    [Theory]
    [InlineData(NodeFault.Http500)]
    [InlineData(NodeFault.Http429)]
    [InlineData(NodeFault.Html)]
    [InlineData(NodeFault.Empty)]
    [InlineData(NodeFault.Reset)]
    [InlineData(NodeFault.Truncated)]
    [InlineData(NodeFault.WrongId)]
    [InlineData(NodeFault.Hang)]
    public async Task A_fault_moves_a_call_and_a_batch_to_the_next_backend(NodeFault fault)
    {
        var proxy = await ProxyAsync(Plain, "backends.a.response_timeout_milliseconds = 1500");
        A.Fault = On("eth_call", fault);

        var state = await proxy.StateAsync();
        var answers = await proxy.BatchAsync([Envelope("eth_call", FreshCall()), Envelope("eth_call", FreshCall())]);

        Assert.Equal((100, 0), state);
        Assert.All(answers, answer => Assert.NotNull(ResultOf(answer)));
        Assert.Equal(3, B.Count("eth_call"));
        Assert.Equal(0, C.Count("eth_call"));
    }

    [Theory]
    [InlineData("\"result\":[\"PADDING\",<html>]")]
    [InlineData("\"result\":[\"PADDING\"}")]
    [InlineData("\"error\":{}")]
    public async Task A_malformed_answer_of_any_size_is_asked_for_elsewhere(string member)
    {
        var padded = member.Replace("PADDING", new string('a', 1 << 20));
        var proxy = await ProxyAsync(Plain);
        A.Shortcut = _ => Encoding.UTF8.GetBytes($$"""{"jsonrpc":"2.0","id":1,{{padded}}}""");

        Assert.Equal((100, 0), await proxy.StateAsync());
    }

    [Fact]
    public async Task Retries_are_further_rounds_over_all_backends()
    {
        var proxy = await ProxyAsync(Plain, "backend.max_retries = 2", "backends.b.max_retries = 0");
        Fleet.ForEachNode(node => node.Fault = On("eth_call", NodeFault.Http500));

        Assert.Equal((-32011, 503), await proxy.ErrorAsync("eth_call", FreshCall()));

        Assert.Equal([3, 1, 3], Fleet.Nodes.Select(node => node.Count("eth_call")));
    }

    [Fact]
    public async Task A_revert_is_not_retried_even_if_it_sounds_like_a_missing_block()
    {
        var proxy = await ProxyAsync("backend.max_retries = 3");

        var reply = await proxy.SendAsync("eth_call", new { data = EthMethods.Reverts }, "latest");

        Assert.Equal((3, 200), reply.Error);
        Assert.Equal("0x08c379a0", (string?)reply.Json["error"]!["data"]);
        Assert.Equal(1, Fleet.Count("eth_call"));
    }

    [Fact]
    public async Task An_unrepeatable_call_moves_on_only_if_it_cannot_have_arrived()
    {
        var proxy = await ProxyAsync(Plain, "backend.max_retries = 3");
        await A.StopAsync();
        B.Fault = On("eth_sendTransaction", NodeFault.Reset);

        Assert.Equal((-32011, 503), await proxy.ErrorAsync("eth_sendTransaction", new { }));

        Assert.Equal([0, 1, 0], Fleet.Nodes.Select(node => node.Count("eth_sendTransaction")));
    }

    [Theory]
    [InlineData(-32000, "missing trie node 1a2b (path ) state 0x1a2b is not available")]
    [InlineData(-32000, "required historical state unavailable (reexec=128)")]
    [InlineData(-32000, "transaction indexing is in progress")]
    [InlineData(4444, "pruned history unavailable")]
    [InlineData(-32603, "state at block #5 is pruned")]
    [InlineData(-32001, "block not found: 0x5")]
    [InlineData(-32000, "old data not available due to pruning")]
    [InlineData(-32602, "BlockOutOfRangeError: block height is 3 but requested was 5")]
    public async Task A_refusal_that_is_the_nodes_own_is_tried_elsewhere_and_costs_no_health(int code, string message)
    {
        void RefuseAt(Node node) => node.Answer("eth_getBalance", _ => throw new RpcException(code, message));

        var proxy = await ShortFormatAsync();
        RefuseAt(A);
        RefuseAt(B);

        var balances = await InTurn(30, _ => proxy.TextAsync("eth_getBalance", Block.Token, "0x5"));

        Assert.All(balances, balance => Assert.Equal("0x5", balance));
        Assert.Equal("abc", await ServingAsync(proxy));

        RefuseAt(C);
        Assert.Equal(message, await proxy.MessageAsync("eth_getBalance", Block.Token, "0x5"));
    }
}
