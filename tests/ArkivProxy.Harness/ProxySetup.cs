namespace ArkivProxy.Harness;

/// <summary>A proxy's ports, and its config as lines of dotted keys.</summary>
public sealed class ProxySetup
{
    private static readonly string[] MappedNamespaces = ["eth", "net", "web3", "debug"];

    public int RpcPort { get; } = Loopback.FreePort();

    /// <summary>The port of the metrics and the status page.</summary>
    public int AdminPort { get; } = Loopback.FreePort();

    public int WsPort { get; } = Loopback.FreePort();

    public string Url => $"http://127.0.0.1:{RpcPort}";

    public string AdminUrl => $"http://127.0.0.1:{AdminPort}";

    public string WsUrl => $"ws://127.0.0.1:{WsPort}";

    public string[] Listeners =>
        [
            "server.rpc_host = '127.0.0.1'",
            $"server.rpc_port = {RpcPort}",
            "server.ws_host = '127.0.0.1'",
            $"server.ws_port = {WsPort}",
            "metrics.enabled = true",
            "metrics.host = '127.0.0.1'",
            $"metrics.port = {AdminPort}",
        ];

    /// <summary>Of lines with one key the last counts, and a key without a value removes it.</summary>
    public static string Merge(IEnumerable<string> lines)
    {
        var lastOfEachKey = lines.GroupBy(line => line.Split('=')[0].Trim()).Select(versions => versions.Last());
        return string.Join('\n', lastOfEachKey.Where(line => line.Contains('='))) + "\n";
    }

    /// <summary>proxyd's format: one consensus group <c>main</c> of these nodes, which serves all public methods.</summary>
    public string Toml(IEnumerable<(string Name, string Url)> nodes, params IEnumerable<string> changes) =>
        Merge([
            .. Listeners,
            "ws_backend_group = 'main'",
            "ws_method_whitelist = ['eth_*', 'arkiv_*']",
            "server.timeout_seconds = 30",
            .. nodes.Select(node => $"backends.{node.Name}.rpc_url = '{node.Url}'"),
            $"backend_groups.main.backends = [{string.Join(", ", nodes.Select(node => $"'{node.Name}'"))}]",
            "backend_groups.main.routing_strategy = 'consensus_aware'",
            "backend_groups.main.consensus_poller_interval = '100ms'",
            .. MappedNamespaces.Select(space => $"rpc_method_mappings.'{space}_*' = 'main'"),
            .. changes,
        ]);

    public string Toml(IEnumerable<Node> nodes, params IEnumerable<string> changes) =>
        Toml(nodes.Select(node => (node.Name, node.Url)), changes);
}
