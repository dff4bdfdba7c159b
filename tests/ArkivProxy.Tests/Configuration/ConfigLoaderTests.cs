using System.Text;
using ArkivProxy.Configuration;
using static ArkivProxy.Tests.Configuration.ConfigSamples;

namespace ArkivProxy.Tests.Configuration;

/// <summary>What a file loads as, and what is said of its mistakes.</summary>
public sealed class ConfigLoaderTests
{
    public static TheoryData<string> Examples =>
        [.. new DirectoryInfo(Path.Combine(Repository.Root, "config")).GetFiles("*.toml").Select(file => file.Name)];

    [Fact]
    public void The_short_format_has_its_own_defaults()
    {
        var config = Load(ShortFile).Config!;

        var group = config.Chain.Groups[0];
        Assert.Equal(["node-1:8545", "node-1:8545#2"], config.Chain.Backends.Select(backend => backend.Name));
        Assert.Equal(Strategy.Consensus, group.Strategy);
        Assert.Equal(1, group.MaxBlockLag);
        Assert.Equal(0, group.MinPeerCount);
        Assert.Equal(0.01, group.MaxErrorRate);
        Assert.Equal(10 << 20, config.Server.MaxBodyBytes);
        Assert.True(config.WebSocket.Enabled);
    }

    [Theory]
    [InlineData(false, 0)]
    [InlineData(true, 3)]
    public void Proxyds_format_has_proxyds_defaults_which_0_also_stands_for(bool isConsensusAware, long minPeerCount)
    {
        var more = isConsensusAware ? "consensus_aware = true\nconsensus_min_peer_count = 0" : "";

        var config = Load(ProxydFile.Replace("[\"a\"]", $"[\"a\"]\n{more}")).Config!;

        var group = config.Chain.Groups[0];
        Assert.Equal(isConsensusAware ? Strategy.Consensus : Strategy.Fallback, group.Strategy);
        Assert.Equal(8, group.MaxBlockLag);
        Assert.Equal(minPeerCount, group.MinPeerCount);
        Assert.Equal(0.5, group.MaxErrorRate);
        Assert.Equal(256 << 10, config.Server.MaxBodyBytes);
        Assert.False(config.WebSocket.Enabled);
    }

    [Theory]
    [InlineData(ShortFile)]
    [InlineData(ProxydFile)]
    public void A_file_loads_the_same_however_it_was_saved(string text)
    {
        byte[][] variants =
        [
            Encoding.UTF8.GetBytes("\ufeff" + text.ReplaceLineEndings("\r\n")),
            Encoding.Unicode.GetBytes("\ufeff" + text),
            Encoding.BigEndianUnicode.GetBytes(text),
            Encoding.UTF8.GetBytes(text.ReplaceLineEndings("\r")),
            Encoding.UTF8.GetBytes(text.Replace("rpc_", "RPC_").Replace("[server]", " [ Server ] \t")),
            Encoding.UTF8.GetBytes(text.Replace(" = ", "\u00a0=\u00a0").Replace("\"http", "\" http")),
            Encoding.Latin1.GetBytes("# café\n" + text),
        ];

        var expected = ConfigSummary.Lines(Load(text).Config!);

        Assert.All(variants, bytes => Assert.Equal(expected, ConfigSummary.Lines(Load(bytes).Config!)));
    }

    [Fact]
    public void Every_error_is_reported_at_once_with_its_line()
    {
        var text = ProxydFile
            .Replace("8545\n", "true\nws_port = 1\n")
            .Replace("[\"a\"]", "[\"b\"]\nhead_wait = 5")
            .Replace("= \"main\"", "= \"other\"");

        var (config, findings) = Load(text);

        Assert.Null(config);
        Assert.Equal(
            [
                "f.toml:2: error: server.rpc_port: expected a whole number",
                "f.toml:3: error: server.ws_port: needs ws_backend_group at the top of the file",
                "f.toml:9: error: backend_groups.main.backends: there is no backend \"b\"",
                "f.toml:10: error: backend_groups.main.head_wait: expected a duration such as \"500ms\", \"5s\" or \"1h30m\"",
                "f.toml:13: error: rpc_method_mappings.eth_call: there is no group \"other\"",
            ],
            findings
        );
    }

    [Theory]
    [InlineData(
        "rpc_port",
        "rpc_prot",
        "2: warning: unknown key server.rpc_prot is ignored; the nearest known key is rpc_port"
    )]
    [InlineData("http://node-1:8545", "NODE_URL", "5: warning: backends.a.rpc_url: is not a URL")]
    [InlineData(
        "[server]",
        "whitelist_error_message = '$FIVE'\n[server]",
        "1: warning: whitelist_error_message: the environment variable $FIVE is not set"
    )]
    [InlineData("[server]", "[metrics]\nport = 97610\n[server]", "2: warning: metrics.port")]
    [InlineData(
        "[\"a\"]",
        "[\"a\"]\nconsensus_ha_redis.url = 'none'",
        "9: warning: backend_groups.main.consensus_ha_redis.url"
    )]
    [InlineData(
        "[server]",
        "[rate_limit]\nbase_rate = 1\nexempt_origins = ['(?U)\\x{41}+', '\\p{Latin}']\n[server]",
        "3: warning: rate_limit.exempt_origins: exempts nobody"
    )]
    public void What_proxyd_starts_on_is_at_most_a_warning(string from, string to, string finding)
    {
        var (config, findings) = Load(ProxydFile.Replace(from, to));

        Assert.NotNull(config);
        Assert.Contains(findings, found => found.Contains(finding, StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("rpc_url", "max_rps = 3\nrpc_url", "5: warning: max_rps")]
    [InlineData("rpc_url", "max_ws_conns = 3\nrpc_url", "5: warning: max_ws_conns")]
    [InlineData("rpc_url", "ws_port = 3\nrpc_url", "5: warning: ws_port")]
    [InlineData("rpc_port", "enable_pprof = true\nrpc_port", "2: warning: enable_pprof")]
    [InlineData("[server]", "[backend]\nout_of_service_seconds = 3\n[server]", "2: warning: out_of_service_seconds")]
    [InlineData(
        "[server]",
        "[interop_validation.sender_rate_limit]\nallowed_chain_ids = [1]\n[server]",
        "2: warning: allowed_chain_ids"
    )]
    public void A_key_without_effect_loads_with_one_warning_that_says_so(string from, string to, string finding)
    {
        var (config, findings) = Load(ProxydFile.Replace(from, to));

        Assert.NotNull(config);
        Assert.Contains($"{finding} has no effect", Assert.Single(findings));
    }

    [Theory]
    [InlineData("\"http://node-1:8545\"", "https://host/SECRET", "invalid TOML")]
    [InlineData("\"http://node-1:8545\"", "\"https://host/SECRET\"\nrpc_url = \"x\"", "invalid TOML")]
    [InlineData("\"http://node-1:8545\"", "“https://host/SECRET”", "typographic quotes")]
    [InlineData("\"main\"", "\"SECRET\\", "invalid TOML")]
    [InlineData("[server]", "[authentication]\nSECRET = 1\n[server]", "expected a string")]
    [InlineData("[server]", "[redis]\nurl = 'http://:SECRET@host'\n[server]", "redis://")]
    [InlineData("[server]", "[rate_limit]\nuse_redis = true\n[server]", "needs redis.url")]
    [InlineData("[server]", "[sender_rate_limit]\nenabled = true\nlimit = 1\ninterval = '5ms'\n[server]", "at least")]
    [InlineData("[\"a\"]", "[\"a\"]\nconsensus_aware = true\nrouting_strategy = 'fallback'", "together with")]
    public void An_error_names_its_cause_and_no_secret(string from, string to, string cause)
    {
        var (config, findings) = Load(ProxydFile.Replace(from, to));

        Assert.Null(config);
        Assert.Contains(cause, findings[0]);
        Assert.DoesNotContain("SECRET", string.Concat(findings));
    }

    [Fact]
    public void Any_value_may_be_a_variable()
    {
        var environment = new Dictionary<string, string> { ["NODE"] = "http://node-2/", ["PORT"] = "9000" };

        var config = LoadWithVariables(environment, checkOnly: false)!;

        Assert.Equal("http://node-2/", config.Chain.Backends[0].RpcUrl!.ToString());
        Assert.Equal(9000, config.Server.Rpc!.Port);
        Assert.Equal(Urls.Basic(":$literal"), config.Chain.Backends[0].Headers["Authorization"]);
    }

    [Fact]
    public void An_unset_variable_stops_a_real_start_but_not_a_check()
    {
        Assert.Null(LoadWithVariables([], checkOnly: false));
        Assert.NotNull(LoadWithVariables([], checkOnly: true));
    }

    [Theory]
    [MemberData(nameof(Examples))]
    public void The_examples_load_with_no_finding_but_unset_variables(string name)
    {
        var report = new ConfigReport(name, _ => null, checkOnly: true);

        var config = ConfigLoader.LoadFile(Path.Combine(Repository.Root, "config", name), report);

        Assert.NotNull(config);
        Assert.All(report.Findings, finding => Assert.Contains("environment variable", finding.Message));
    }

    private static ProxyConfig? LoadWithVariables(Dictionary<string, string> environment, bool checkOnly)
    {
        var text = ProxydFile
            .Replace("\"http://node-1:8545\"", "\"$NODE\"\npassword = '\\$literal'")
            .Replace("= 8545", "= \"$PORT\"");
        var report = new ConfigReport("f.toml", environment.GetValueOrDefault, checkOnly);
        return ConfigLoader.Load(Encoding.UTF8.GetBytes(text), report);
    }
}
