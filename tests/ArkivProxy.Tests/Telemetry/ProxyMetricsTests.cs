using System.Text.RegularExpressions;

namespace ArkivProxy.Tests.Telemetry;

/// <summary>The page of metrics.</summary>
public sealed class ProxyMetricsTests : Scenario
{
    [Fact]
    public async Task Calls_are_counted_as_proxyd_counts_them()
    {
        var page = await PageAfterTwoBatchesAsync();

        string[] expected =
        [
            """proxyd_rpc_calls_total{backend_name="cache",method_name="eth_getBlockByHash",status_code="200",transport="http"} 1""",
            """proxyd_rpc_calls_total{backend_name="a",method_name="eth_call",status_code="400",transport="http"} 2""",
            """proxyd_rpc_errors_total{auth="none",backend_name="proxyd",method_name="method_not_allowed",error_code="-32601"} 2""",
            """proxyd_rpc_backend_request_duration_seconds_count{backend_name="a",method_name="<batch>",batched="true"} 1""",
            """proxyd_batch_size_summary_bucket{le="5"} 2""",
            "proxyd_batch_size_summary_sum 6",
            "proxyd_http_request_duration_seconds_count 2",
            """proxyd_group_consensus_finalized_block{backend_group_name="main"} 68""",
        ];
        Assert.All(expected, line => Assert.Contains(line + "\n", page));
    }

    [Fact]
    public async Task The_manual_lists_exactly_the_metrics_that_there_are()
    {
        var page = await PageAfterTwoBatchesAsync();

        var served = NamesIn(page, @"^# TYPE ((?:arkiv_)?proxyd?_\w+)");
        var documented = NamesIn(Repository.Read("docs/metrics.md"), @"^\| `(\w+)`");
        Assert.True(served.Count > 90, $"only {served.Count} metrics were found");
        Assert.Equal(served, documented);
    }

    [Fact]
    public async Task Made_up_methods_add_no_series()
    {
        var proxy = await ProxyAsync();
        var routed = Enumerable.Range(0, 50).Select(number => Envelope($"eth_madeUp{number}"));
        var refused = Enumerable.Range(0, 50).Select(number => Envelope($"x_madeUp{number}"));

        await proxy.BatchAsync([.. routed, .. refused]);

        var page = await proxy.Admin.GetAsync("/metrics");
        Assert.DoesNotContain("madeUp", page.Text);
        Assert.Equal(50, await proxy.MetricAsync("proxyd_rpc_calls_total", "\"unknown\""));
        Assert.Equal(50, await proxy.MetricAsync("proxyd_rpc_calls_total", "method_not_allowed"));
    }

    [Theory]
    [InlineData("monitoring/alerts.yml")]
    [InlineData("monitoring/grafana/dashboard.json")]
    public async Task The_alerts_and_the_dashboard_name_only_metrics_that_there_are(string file)
    {
        var served = NamesIn(await PageAfterTwoBatchesAsync(), @"^# TYPE (\w+)");

        var named = NamesIn(Repository.Read(file), @"\b((?:arkiv_proxy|proxyd)_\w+)");

        Assert.NotEmpty(named);
        Assert.All(named, name =>
            Assert.Contains(served, metric => Regex.IsMatch(name, $"^{metric}(_bucket|_sum|_count)?$"))
        );
    }

    private static List<string> NamesIn(string text, string pattern) =>
        [.. Regex.Matches(text, pattern, RegexOptions.Multiline).Select(match => match.Groups[1].Value).Order()];

    private async Task<string> PageAfterTwoBatchesAsync()
    {
        var proxy = await StartAsync(setup => setup.Toml([A], Cached));
        string[] calls =
        [
            Envelope("eth_getBlockByHash", Fleet.Tip.Hash, true),
            Envelope("eth_call", new { data = EthMethods.Reverts }),
            Envelope("admin_peers"),
        ];
        await InTurn(2, _ => proxy.BatchAsync(calls));

        // proxyd serves its metrics at every path.
        var page = await proxy.Admin.GetAsync("/any/path");
        return page.Text;
    }
}
