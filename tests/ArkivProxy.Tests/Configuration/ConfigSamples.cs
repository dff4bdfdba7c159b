using System.Text;
using ArkivProxy.Configuration;

namespace ArkivProxy.Tests.Configuration;

/// <summary>A small file of each format, and a way to load text. These files are only loaded, never served.</summary>
internal static class ConfigSamples
{
    public const string ShortFile = """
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

    public const string ProxydFile = """
        [server]
        rpc_port = 8545

        [backends.a]
        rpc_url = "http://node-1:8545"

        [backend_groups.main]
        backends = ["a"]

        [rpc_method_mappings]
        eth_call = "main"
        """;

    public static (ProxyConfig? Config, List<string> Findings) Load(string text) => Load(Encoding.UTF8.GetBytes(text));

    public static (ProxyConfig? Config, List<string> Findings) Load(byte[] bytes)
    {
        var report = new ConfigReport("f.toml", _ => null, checkOnly: false);
        var config = ConfigLoader.Load(bytes, report);
        return (config, [.. report.Findings.Select(finding => finding.ToString())]);
    }
}
