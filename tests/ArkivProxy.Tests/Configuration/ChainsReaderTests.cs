using ArkivProxy.Configuration;

namespace ArkivProxy.Tests.Configuration;

/// <summary>Files with <c>[chains]</c>. They are only loaded, never served.</summary>
public sealed class ChainsReaderTests
{
    private const string ShortChain = """
        [chains.main]
        hosts = ["Main.RPC.example."]
        consensus.poll_interval = "2s"
        backends = [{ name = "a", rpc_url = "http://node-1:8545" }]
        """;

    private const string ProxydChain = """
        [chains.test]
        backends.a.rpc_url = "http://node-2:8545"
        backend_groups.all.backends = ["a"]
        rpc_method_mappings.eth_call = "all"
        """;

    private const string TwoChains = $"{ShortChain}\n{ProxydChain}\n";

    [Fact]
    public void The_summary_shows_each_chain_in_its_own_format()
    {
        var (config, findings) = ConfigSamples.Load(TwoChains);

        Assert.Empty(findings);
        Assert.Equal(
            [
                "chain main: path /main, host main.rpc.example, short format",
                "  group main: consensus, poll 2s, lag up to 1, latency under 500ms, errors under 1%",
                "    backend a: timeout 5s, 0 retries",
                "    serves unmapped public methods",
                "chain test: path /test, proxyd format, no sockets",
                "  group all: fallback",
                "    backend a: timeout 5s, 0 retries",
                "    serves eth_call",
            ],
            ConfigSummary.Lines(config!).SkipWhile(line => !line.StartsWith("chain ", StringComparison.Ordinal))
        );
    }

    [Theory]
    [InlineData(
        "hosts = ['main.rpc.EXAMPLE']",
        "9: error: chains.test.hosts: main.rpc.example is also a host of the chain main"
    )]
    [InlineData("hosts = ['main.rpc.example:8443']", "9: error: chains.test.hosts: main.rpc.example is also a host")]
    [InlineData("hosts = ['https://test.example']", "9: error: chains.test.hosts: entry 1 is not a host name")]
    [InlineData("hosts = ['*.example']", "9: error: chains.test.hosts: entry 1 is not a host name")]
    [InlineData("hosts = ['test.example:8443']", "9: warning: chains.test.hosts: the port of test.example is ignored")]
    [InlineData("authentication.key = 'alice'", "9: error: chains.test.authentication: is shared by all chains")]
    [InlineData("host = 'x'", "9: warning: unknown key chains.test.host is ignored; the nearest known key is hosts")]
    [InlineData("[consensus]", "9: error: consensus: belongs to one chain")]
    [InlineData("[[backends]]", "9: error: backends: belongs to one chain")]
    [InlineData("[arkiv]", "9: error: arkiv: belongs to one chain")]
    [InlineData("[chains.empty]", "9: error: chains.empty.backends: no backend is defined")]
    [InlineData("[chains.Health]", "9: error: chains: \"Health\" cannot be a chain's name, as /health is a route")]
    [InlineData("[chains.MAIN]", "9: error: chains: \"MAIN\" and \"main\" differ only in letter case")]
    [InlineData("[chains.'a.b']", "9: error: chains: a chain's name goes into paths and labels")]
    [InlineData("[chains.'a/b']", "9: error: chains: a chain's name goes into paths and labels")]
    [InlineData("[chains.'']", "9: error: chains: a chain's name goes into paths and labels")]
    [InlineData("[authentication]\ntest = 'alice'", "5: error: chains: this chain's name is also a key")]
    public void What_cannot_be_told_apart_is_named_with_its_line(string more, string finding)
    {
        var findings = ConfigSamples.Load(TwoChains + more).Findings;

        Assert.Contains(findings, found => found.StartsWith($"f.toml:{finding}", StringComparison.Ordinal));
    }

    [Fact]
    public void A_chain_overrides_the_shared_backend_defaults_key_by_key()
    {
        var text = TwoChains + "backend.max_retries = 3\n[backend]\nmax_retries = 1\nresponse_timeout_seconds = 7";

        var (config, findings) = ConfigSamples.Load(text);

        Assert.Empty(findings);
        var backends = config!.Chains.Select(chain => chain.Backends[0]);
        Assert.Equal(
            [(1, 7.0), (3, 7.0)],
            backends.Select(backend => (backend.MaxRetries, backend.Timeout.TotalSeconds))
        );
    }

    [Fact]
    public void A_chain_without_its_own_socket_methods_has_the_shared_ones()
    {
        var text = $"ws_method_whitelist = ['eth_subscribe']\n{TwoChains}ws_method_whitelist = ['eth_call']";

        var chains = ConfigSamples.Load(text).Config!.Chains;

        Assert.Equal(["eth_subscribe", "eth_call"], chains.Select(chain => chain.SocketMethods!.Single()));
    }

    [Fact]
    public void Shared_method_timeouts_reach_every_chain()
    {
        var chains = ConfigSamples.Load(TwoChains + "[method_timeouts]\neth_call = '9s'").Config!.Chains;

        Assert.All(chains, chain =>
            Assert.Contains(new MethodTimeout("eth_call", TimeSpan.FromSeconds(9)), chain.MethodTimeouts)
        );
    }

    [Fact]
    public void An_international_host_is_kept_as_clients_send_it()
    {
        var config = ConfigSamples.Load(TwoChains + "hosts = ['bücher.example', '[::1]']").Config!;

        Assert.Equal(["xn--bcher-kva.example", "[::1]"], config.Chains[1].Hosts);
    }

    [Fact]
    public void A_socket_port_needs_one_chain_with_sockets()
    {
        var findings = ConfigSamples.Load($"server.ws_port = 8546\n{ProxydChain}").Findings;

        Assert.Equal(["f.toml:1: error: server.ws_port: needs ws_backend_group in a chain"], findings);
    }

    [Fact]
    public void A_stray_key_called_chains_still_only_warns()
    {
        var config = ConfigSamples.Load($"chains = 2\n{ConfigSamples.ProxydFile}").Config;

        Assert.Null(config!.Chain.Name);
    }

    [Fact]
    public void A_chains_own_timeout_beats_the_files_in_either_spelling()
    {
        var text = $"backend.response_timeout_milliseconds = 500\n{ShortChain}\nbackend.response_timeout_seconds = 30";

        var (config, _) = ConfigSamples.Load(text);

        Assert.Equal(TimeSpan.FromSeconds(30), config!.Chains[0].Backends[0].Timeout);
    }
}
