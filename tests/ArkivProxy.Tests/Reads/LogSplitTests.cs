namespace ArkivProxy.Tests.Reads;

/// <summary>The ways in which nodes say that a range of old blocks has too many logs.</summary>
public sealed class LogSplitTests : Scenario
{
    [Theory]
    [InlineData("truncated")]
    [InlineData("failed")]
    public async Task A_list_that_its_node_marks_as_cut_short_is_split(string status)
    {
        Fleet.ForEachNode(node => node.TruncateLogs(maxLogs: 20, status));
        var proxy = await ProxyAsync();

        Assert.Equal(Range(1, 60), await proxy.LogBlocksAsync(TokenLogs(1, 60)));
    }

    [Fact]
    public async Task Without_consensus_such_a_list_is_an_error()
    {
        Fleet.ForEachNode(node => node.TruncateLogs(maxLogs: 20));
        var proxy = await ProxyAsync(Plain);

        Assert.Contains("cut its answer short", await proxy.MessageAsync("eth_getLogs", TokenLogs(1, 60)));
    }

    [Theory]
    [InlineData(-32002, "request timed out")]
    [InlineData(-32016, "eth_getLogs request was canceled due to enabled timeout.")]
    public async Task A_query_that_times_out_at_a_node_is_split(int code, string message)
    {
        Fleet.ForEachNode(node => node.Before("eth_getLogs", parameters =>
            {
                if (EthMethods.Logs(node, parameters[0]!).Count > 20)
                {
                    throw new RpcException(code, message);
                }
            }));
        var proxy = await ProxyAsync(Main + "max_rebuilt_blocks = 0");

        Assert.Equal(Range(1, 60), await proxy.LogBlocksAsync(TokenLogs(1, 60)));
    }

    [Fact]
    public async Task One_block_with_too_many_logs_comes_from_its_receipts()
    {
        Fleet.ForEachNode(node => node.LimitLogs(maxLogs: 1));
        var proxy = await ProxyAsync();

        var given = await proxy.LogBlocksAsync(new { fromBlock = "0x1", toBlock = "0x2" });
        Assert.Equal([1, 1, 2, 2], given);
    }

    [Fact]
    public async Task Parts_stop_being_fetched_once_they_are_more_than_an_answer_may_be()
    {
        const int Parts = 400;
        Fleet.Mine(2 * Parts);
        Fleet.ForEachNode(node => node.Before("eth_getLogs", parameters =>
            {
                if (EthMethods.Logs(node, parameters[0]!).Count > 2)
                {
                    throw RpcException.Server("exceed maximum block range: 2");
                }
            }));
        var proxy = await ProxyAsync("backend.max_response_size_bytes = 10000");

        var error = await proxy.ErrorAsync("eth_getLogs", TokenLogs(1, 2 * Parts));

        Assert.Equal(-32020, error.Code);
        Assert.InRange(Fleet.Count("eth_getLogs"), 1, Parts / 8);
    }
}
