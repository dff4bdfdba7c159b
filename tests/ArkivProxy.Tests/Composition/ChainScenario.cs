using ArkivProxy.Tests.Arkiv;

namespace ArkivProxy.Tests.Composition;

/// <summary>
/// A test with the chains <c>one</c>, at block 100, and <c>two</c>, at block 300. They have the same chain id, and the
/// same names for their groups and backends.
/// </summary>
public abstract class ChainScenario : EntityScenario
{
    protected const long HeadOfOne = 100;
    protected const long HeadOfTwo = 300;

    /// <summary>The nodes of <c>two</c>. Those of <c>one</c> are <see cref="Scenario.Fleet"/>.</summary>
    protected SimulatedFleet Second { get; private set; } = null!;

    /// <summary>The lines of config for a chain in the short format.</summary>
    protected static string[] Chain(string name, IEnumerable<Node> nodes)
    {
        var backends = nodes.Select(node => $"{{ name = '{node.Name}', rpc_url = '{node.Url}' }}");
        return
        [
            $"chains.{name}.hosts = ['{name}.rpc.example']",
            $"chains.{name}.backends = [{string.Join(", ", backends)}]",
            $"chains.{name}.backend.response_timeout_seconds = 30",
            $"chains.{name}.consensus.poll_interval = '100ms'",
            $"chains.{name}.consensus.max_latency = '20s'",
        ];
    }

    /// <summary>The same lines for both chains.</summary>
    protected static string[] InBoth(params string[] lines) =>
        [.. lines.SelectMany(line => new[] { $"chains.one.{line}", $"chains.two.{line}" })];

    private protected static RpcClient At(ProxyClient proxy, string path) => new($"{proxy.Url}/{path}");

    private protected static Task ServesAsync(ProxyClient proxy, string chain) =>
        Wait.UntilAsync(async () => await proxy.HttpStatusAsync($"/{chain}/readyz") == 200);

    private protected static async Task<string[]> MetricLinesAsync(ProxyClient proxy)
    {
        var page = await proxy.Admin.GetAsync("/metrics");
        return page.Text.Split('\n', StringSplitOptions.RemoveEmptyEntries);
    }

    protected string OnlyOne(ProxySetup setup, params IEnumerable<string> changes) =>
        ProxySetup.Merge([.. setup.Listeners, .. Chain("one", Fleet.Nodes), .. changes]);

    protected string Both(ProxySetup setup, params IEnumerable<string> changes) =>
        OnlyOne(setup, [.. Chain("two", Second.Nodes), .. changes]);

    /// <summary>Starts the nodes of <c>two</c>, unless they run already.</summary>
    protected async Task StartSecondAsync()
    {
        if (Second is null)
        {
            Second = Own(await SimulatedFleet.StartAsync());
            Second.Adopt(new Block(null, branch: 7).Extend((int)HeadOfTwo));
        }
    }

    /// <summary>Starts a proxy, and waits until both chains serve.</summary>
    private protected async Task<TestProxy> TwoChainsAsync(params string[] changes)
    {
        await StartSecondAsync();
        var proxy = await StartAsync(setup => Both(setup, changes));
        await Task.WhenAll(ServesAsync(proxy, "one"), ServesAsync(proxy, "two"));
        return proxy;
    }
}
