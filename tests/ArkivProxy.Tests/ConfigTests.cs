using System.Text;
using ArkivProxy.Configuration;

namespace ArkivProxy.Tests;

public sealed class ConfigTests
{
    private const string Short = """
        [server]
        rpc_port = 8545 # the usual

        [consensus]
        poll_interval = "2s"

        [[backends]]
        rpc_url = "http://node-1:8545/secret"

        [[backends]]
        rpc_url = "http://node-1:8545/other"
        groups = ["archive"]
        """;

    private const string Proxyd = """
        [server]
        rpc_port = 8545

        [backends.a]
        rpc_url = "http://node-1:8545"

        [backend_groups.main]
        backends = ["a"]

        [rpc_method_mappings]
        eth_call = "main"
        """;

    public static TheoryData<string> Examples =>
        [
            .. Directory
                .GetFiles(Path.Combine(Repository.Root, "config"), "*.toml")
                .Select(path => Path.GetFileName(path)),
        ];

    [Fact]
    public void Each_format_has_its_own_defaults()
    {
        var (brief, classic) = (Load(Short).Config!, Load(Proxyd).Config!);
        Assert.Equal(["node-1:8545", "node-1:8545#2"], brief.Chain.Backends.Select(backend => backend.Name));
        Assert.Equal((Strategy.Consensus, 1L, 0L, 0.01, 10 << 20, true), Essentials(brief));
        Assert.Equal((Strategy.Fallback, 8L, 0L, 0.5, 256 << 10, false), Essentials(classic));
        Assert.Equal(
            (Strategy.Consensus, 8L, 3L, 0.5, 256 << 10, false),
            Essentials(
                Load(Proxyd.Replace("[\"a\"]", "[\"a\"]\nconsensus_aware = true\nconsensus_min_peer_count = 0")).Config!
            )
        );

        static (Strategy, long, long, double, int, bool) Essentials(ProxyConfig config) =>
            (
                config.Chain.Groups[0].Strategy,
                config.Chain.Groups[0].MaxBlockLag,
                config.Chain.Groups[0].MinPeerCount,
                config.Chain.Groups[0].MaxErrorRate,
                config.Server.MaxBodyBytes,
                config.WebSocket.Enabled
            );
    }

    [Theory]
    [InlineData(Short)]
    [InlineData(Proxyd)]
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
        Assert.All(variants, bytes =>
            Assert.Equal(ConfigSummary.Lines(Load(text).Config!), ConfigSummary.Lines(Load(bytes).Config!))
        );
    }

    [Theory]
    [InlineData("http://user:p@ss@node:1/a@b", "user:p%40ss", "node")]
    [InlineData("redis://:6379", "", "localhost")]
    [InlineData("redis://:p@ss@/2", ":p%40ss", "localhost")]
    [InlineData("unix:///run/redis.sock", "", "")]
    public void URLs_are_split_as_Go_splits_them(string text, string credentials, string host) =>
        Assert.Equal((credentials, host), (Urls.Parse(text)?.UserInfo, Urls.Parse(text)?.Host));

    [Fact]
    public void Every_error_is_reported_at_once_with_its_line()
    {
        var (config, findings) = Load(
            Proxyd
                .Replace("8545\n", "true\nws_port = 1\n")
                .Replace("[\"a\"]", "[\"b\"]\nhead_wait = 5")
                .Replace("= \"main\"", "= \"other\"")
        );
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
    [InlineData("rpc_url", "max_rps = 3\nrpc_url", "5: warning: max_rps has no effect")]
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
        var (config, findings) = Load(Proxyd.Replace(from, to));
        Assert.NotNull(config);
        Assert.Contains(findings, found => found.Contains(finding, StringComparison.Ordinal));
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
        var (config, findings) = Load(Proxyd.Replace(from, to));
        Assert.Null(config);
        Assert.Contains(cause, findings[0]);
        Assert.DoesNotContain("SECRET", string.Concat(findings));
    }

    [Fact]
    public void Any_value_may_be_a_variable_and_an_unset_one_stops_only_a_real_start()
    {
        var text = Encoding.UTF8.GetBytes(
            Proxyd
                .Replace("\"http://node-1:8545\"", "\"$NODE\"\npassword = '\\$literal'")
                .Replace("= 8545", "= \"$PORT\"")
        );
        var config = ConfigLoader.Load(
            text,
            new("f.toml", name => name == "NODE" ? "http://node-2/" : "9000", checkOnly: false)
        )!;
        Assert.Equal(
            ("http://node-2/", 9000, Urls.Basic(":$literal")),
            (
                config.Chain.Backends[0].RpcUrl!.ToString(),
                config.Server.Rpc!.Port,
                config.Chain.Backends[0].Headers["Authorization"]
            )
        );
        Assert.Null(ConfigLoader.Load(text, new("f.toml", _ => null, checkOnly: false)));
        Assert.NotNull(ConfigLoader.Load(text, new("f.toml", _ => null, checkOnly: true)));
    }

    [Theory]
    [MemberData(nameof(Examples))]
    public void The_examples_load_with_no_finding_but_unset_variables(string name)
    {
        var report = new ConfigReport(name, _ => null, checkOnly: true);
        Assert.NotNull(ConfigLoader.LoadFile(Path.Combine(Repository.Root, "config", name), report));
        Assert.All(report.Findings, finding => Assert.Contains("environment variable", finding.Message));
    }

    [Fact]
    public void Every_key_is_in_the_manual()
    {
        var report = new ConfigReport("f.toml", _ => null, checkOnly: true);
        ConfigLoader.Load(
            Encoding.UTF8.GetBytes(
                $"{Short}\n[[method_mappings]]\n[rate_limit.method_overrides.m]\n[rate_limit.keys.k]\n"
            ),
            report
        );
        var manual = Repository.Read("docs/configuration.md");
        Assert.True(report.KnownKeys.Count > 140, $"only {report.KnownKeys.Count} keys were found");
        Assert.DoesNotContain(report.KnownKeys, key =>
            !System.Text.RegularExpressions.Regex.IsMatch(manual, $@"[`\[.]{key}[`\].]")
        );
    }

    private static (ProxyConfig? Config, List<string> Findings) Load(string text) => Load(Encoding.UTF8.GetBytes(text));

    private static (ProxyConfig? Config, List<string> Findings) Load(byte[] bytes)
    {
        var report = new ConfigReport("f.toml", _ => null, checkOnly: false);
        return (ConfigLoader.Load(bytes, report), [.. report.Findings.Select(finding => finding.ToString())]);
    }
}
