using System.Text;
using ArkivProxy.Configuration;

namespace ArkivProxy.Tests.Configuration;

public sealed class PlanReaderTests
{
    private const string Base = "authentication.KEY = 'app'\nbackends = [{ rpc_url = 'http://127.0.0.1:1' }]\n";
    private const string Admin = "admin.port = 9762\nadmin.token = 'a-token-of-fair-length'\n";

    [Theory]
    [InlineData("rate_limit.keys.app.plan = 'gold'", "error: rate_limit.keys.app.plan")]
    [InlineData("rate_limit.keys.app.origins = ['app.example']", "error: rate_limit.keys.app.origins: entry 1")]
    [InlineData("rate_limit.keys.app.addresses = ['::1', 'x']", "error: rate_limit.keys.app.addresses: entry 2")]
    [InlineData("rate_limit.plans.free.methods = []", "error: rate_limit.plans.free.methods")]
    [InlineData("rate_limit.plans.free.methods = ['*_call']", "error: rate_limit.plans.free.methods")]
    [InlineData("rate_limit.plans.free.chains = ['mainnet']", "warning: rate_limit.plans.free.chains")]
    [InlineData("rate_limit.plans.free.units_per_month = 0", "error: rate_limit.plans.free.units_per_month")]
    [InlineData("rate_limit.units_per_day = -1", "error: rate_limit.units_per_day")]
    [InlineData("rate_limit.costs.eth_call = -1", "error: rate_limit.costs.eth_call")]
    [InlineData("admin.port = 9762", "error: admin.token")]
    [InlineData("admin.port = 9762\nadmin.token = 'short'", "warning: admin.token")]
    [InlineData("rate_limit.keys.app.plann = 'gold'", "its key has no rate limit")]
    [InlineData(Admin, "a restart forgets")]
    [InlineData("rate_limit.units_per_day = 5", "a restart forgets")]
    [InlineData(
        "server.state_file = 'state'\nredis.url = 'redis://127.0.0.1'",
        "warning: server.state_file: is ignored"
    )]
    public void A_mistake_is_named(string lines, string finding)
    {
        var (_, report) = Load(lines);

        Assert.Contains(finding, string.Join('\n', report.Findings));
    }

    [Fact]
    public void Check_prints_the_plans_and_the_admin_port_and_not_the_token()
    {
        var (config, _) = Load(Admin + "rate_limit.plans.free = { units_per_month = 100, methods = ['eth_*'] }");

        var summary = string.Join('\n', ConfigSummary.Lines(config!));

        Assert.Contains("plan free: 100 units a month, methods [eth_*]", summary);
        Assert.Contains("127.0.0.1:9762", summary);
        Assert.DoesNotContain("fair-length", summary);
    }

    [Fact]
    public void A_key_that_overrides_one_rate_keeps_the_others_of_its_plan()
    {
        var (config, _) = Load(
            """
            rate_limit.max_requests_per_second = 100
            rate_limit.plans.free.units_per_day = 5
            rate_limit.keys.app = { plan = 'free', max_writes_per_second = 1 }
            """
        );

        Assert.Contains(ConfigSummary.Lines(config!), line => line.Contains("100 calls") && line.Contains("1 sends"));
    }

    [Theory]
    [InlineData("server.trusted_proxies = ['$BALANCER']")]
    [InlineData("sender_rate_limit.allowed_chain_ids = ['$CHAIN_ID']")]
    [InlineData("sender_rate_limit = { enabled = true, limit = '$LIMIT', interval = '1s' }")]
    [InlineData("consensus.consensus_method = '$METHOD'")]
    [InlineData("rate_limit.keys.app.origins = ['$ORIGIN']")]
    [InlineData("rate_limit.keys.app.plan = '$PLAN'")]
    [InlineData("backend_groups.main.routing_strategy = '$STRATEGY'")]
    [InlineData("backend_groups.main.backends = ['$NODE']")]
    [InlineData("backend_groups.main.fallbacks = ['$NODE']")]
    [InlineData("method_mappings = [{ method = '$METHOD', backend_groups = ['$GROUP'] }]")]
    [InlineData("ws_backend_group = '$GROUP'")]
    [InlineData("server.log_level = '$LEVEL'")]
    public void Check_only_warns_of_a_variable_that_is_not_set(string line)
    {
        var (_, report) = Load(line);

        Assert.Contains(report.Findings, finding => finding.Message.Contains("is not set", StringComparison.Ordinal));
        Assert.DoesNotContain(report.Findings, finding => finding.IsError);
    }

    private static (ProxyConfig? Config, ConfigReport Report) Load(string lines)
    {
        var report = new ConfigReport("test.toml", _ => null, checkOnly: true);
        return (ConfigLoader.Load(Encoding.UTF8.GetBytes(Base + lines), report), report);
    }
}
