namespace ArkivProxy.Tests.Configuration;

/// <summary>A secret that is pasted in the wrong place gets a finding, and is not repeated in it.</summary>
public sealed class RedactionTests
{
    private const string Secret = "k3yQ9x7Lm2Zp4Vt8";
    private const string Url = $"https://node.example/{Secret}";
    private const string Backend = "backends.a.rpc_url = 'http://node-1:8545'";
    private const string Group = "backend_groups.main.backends = ['a']";
    private const string Mapping = "rpc_method_mappings.eth_call = 'main'";

    [Theory]
    [InlineData($"backends.a.ca_file = '-----BEGIN PRIVATE KEY-----{Secret}'")]
    [InlineData($"backends.a.rpc_url = 'node.example/{Secret}'")]
    [InlineData($"backends.a.password = '${Secret}'")]
    [InlineData($"backends.a.username = '${Secret}'")]
    [InlineData($"backends.a.password = {Secret}")]
    [InlineData($"backends.'{Url}'.weight = 1")]
    [InlineData($"backend_groups.main.backends = ['{Url}']")]
    [InlineData($"backend_groups.main.fallbacks = ['{Url}']")]
    [InlineData($"rpc_method_mappings.eth_call = '{Url}'")]
    [InlineData($"ws_backend_group = '{Url}'")]
    [InlineData($"server.trusted_proxies = ['{Secret}']")]
    [InlineData($"server.{Secret} = 'alice'")]
    [InlineData($"server.rpc_host = 'https://user:{Secret}@node.example'")]
    [InlineData($"authentication.{Secret} = 7")]
    [InlineData($"authentication.{Secret} = 'a'\nauthentication.'{Secret}' = 'b'")]
    [InlineData($"rate_limit.keys.{Secret}.base_rate = 'many'")]
    [InlineData($"rate_limit.exemptions = ['{Secret}']")]
    [InlineData($"rate_limit.base_rate = 1\nrate_limit.exempt_user_agents = ['({Secret}']")]
    [InlineData($"redis.url = ':{Secret}@redis:6379'")]
    public void No_finding_repeats_what_looks_like_a_secret(string line)
    {
        var findings = FindingsWith(line);

        Assert.NotEmpty(findings);
        Assert.DoesNotContain(findings, finding => finding.Contains(Secret, StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("rate_limit.keys.opensesame.base_rate = 'many'")]
    [InlineData("opensesame = 'bob'")]
    public void A_key_that_looks_like_a_word_is_hidden_wherever_else_it_stands(string line)
    {
        var findings = FindingsWith($"authentication.opensesame = 'alice'\n{line}");

        Assert.Contains(findings, finding => finding.Contains("(hidden)", StringComparison.Ordinal));
        Assert.DoesNotContain(findings, finding => finding.Contains("opensesame", StringComparison.Ordinal));
    }

    [Theory]
    [InlineData("backend_groups.main.backends = ['sequencer01']", "there is no backend \"sequencer01\"")]
    [InlineData("backend_groups.main.backends = ['10.0.0.12:8545']", "there is no backend \"10.0.0.12:8545\"")]
    [InlineData("server.Max-Filters = 1", "unknown key server.Max-Filters")]
    [InlineData("server.use_l2_node_1 = true", "unknown key server.use_l2_node_1")]
    [InlineData("backends.a.password = '$NODE_1_PASSWORD'", "variable $NODE_1_PASSWORD is not set")]
    public void Ordinary_names_are_shown(string line, string words)
    {
        Assert.Contains(FindingsWith(line), finding => finding.Contains(words, StringComparison.Ordinal));
    }

    [Fact]
    public void Credentials_with_a_slash_do_not_become_a_backends_name()
    {
        var (config, findings) = ConfigSamples.Load($"backends = [{{ rpc_url = 'https://{Secret}/x@node.example/' }}]");

        Assert.Equal("backend-1", config!.Chains[0].Backends[0].Name);
        Assert.Contains(findings, finding => finding.Contains("%2F", StringComparison.Ordinal));
    }

    private static List<string> FindingsWith(string line) =>
        ConfigSamples.Load(ProxySetup.Merge(["server.rpc_port = 8545", Backend, Group, Mapping, line])).Findings;
}
