using System.Text;
using ArkivProxy.Configuration;
using ArkivProxy.Redis;

namespace ArkivProxy.Fuzz;

/// <summary>The reader of config files.</summary>
internal static class ConfigTargets
{
    public static readonly Target Config = new(Check, Texts(ProxydFormat, ShortFormat, Chains, Plans));

    private const string ProxydFormat = """
        ws_backend_group = "main"
        server = { rpc_port = 1, ws_port = "$PORT", trusted_proxies = ["10.0.0.0/8", "::1"], timeout_seconds = 1.5 }
        backends.a = { rpc_url = "http://u:p@h/x", ws_url = "ws://h", headers = { k = "\\$v" }, probe_url = "x" }
        backend_groups.main = { backends = ["a"], consensus_aware = true, head_wait = "1h2m3.5s", consensus_ha = true }
        redis.url = "redis://:p@h:1/2?addr=g:3"
        rate_limit = { base_rate = 5, exempt_origins = ["a.*"], method_overrides = { m = { limit = 1 } } }
        [rpc_method_mappings]
        "eth_*" = "main"
        """;

    private const string ShortFormat = """
        [[backends]]
        rpc_url = "https://h"
        groups = ["x"]
        [consensus]
        max_latency = "500ms"
        [rate_limit]
        exemptions = ["1.2.3.4/24"]
        [[method_mappings]]
        method = "a*"
        backend_groups = ["x", "y"]
        """;

    public const string Chains = """
        server.rpc_port = 1
        [chains.one]
        hosts = ["One.example:443", "[::1]"]
        backends = [{ name = "a", rpc_url = "http://h", metered = true, max_calls_per_second = 9 }]
        consensus = { preconfirmations = true, check_logs = false, max_rebuilt_blocks = 0 }
        method_timeouts = { "debug_*" = "90s" }
        [chains.two]
        backends.a.rpc_url = "http://g"
        backend_groups.main.backends = ["a"]
        rpc_method_mappings.eth_call = "main"
        arkiv.gateway = true
        """;

    public const string Plans = """
        backends = [{ rpc_url = "http://h" }]
        authentication.secret = "alice"
        admin = { port = 2, token = "a-token-of-a-fair-length" }
        [rate_limit]
        units_per_day = 100
        costs = { "eth_*" = 2, eth_chainId = 0 }
        plans.free = { base_rate = 5, units_per_month = 1000, methods = ["eth_*"], chains = ["*"] }
        keys.alice = { plan = "free", origins = ["https://*.app.example"], addresses = ["10.0.0.0/8"] }
        """;

    /// <summary>A config that another target needs.</summary>
    public static ProxyConfig Load(string toml)
    {
        var report = NewReport();
        return ConfigLoader.Load(Encoding.UTF8.GetBytes(toml), report)
            ?? throw new InvalidOperationException(string.Join('\n', report.Findings));
    }

    private static ConfigReport NewReport() =>
        new("fuzz.toml", name => name == "PORT" ? "8546" : null, checkOnly: true);

    private static void Check(byte[] input)
    {
        // Keys that name files would have the fuzzer read this machine's. The zeros are those of UTF-16.
        if (Encoding.Latin1.GetString(input).Replace("\0", "").Contains("file", StringComparison.OrdinalIgnoreCase))
        {
            return;
        }

        var report = NewReport();
        var config = ConfigLoader.Load(input, report);
        Require(
            config is null == (report.HasErrors || report.IsIncomplete),
            "only an error or a variable keeps a file from loading"
        );
        if (config is null)
        {
            return;
        }

        _ = ConfigSummary.Lines(config).ToList();
        if (config.Redis is { Url: not Variables.Unset } redis)
        {
            _ = RedisUrl.ToOptions(redis.Url, redis);
        }
    }
}
