using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Tests.Support;

/// <summary>A test with three nodes at block 100. All that it starts ends with it.</summary>
public abstract class Scenario : IAsyncLifetime
{
    protected const string Main = "backend_groups.main.";
    protected const string Plain = Main + "routing_strategy = 'fallback'";
    protected const string Cached = "cache.enabled = true";

    /// <summary>After the first poll, the proxy learns of the nodes only when something makes it look.</summary>
    protected const string RarePolls = Main + "consensus_poller_interval = '1h'";

    /// <summary>For tests in which a wait must succeed, however slow the machine.</summary>
    protected const string LongWait = Main + "head_wait = '20s'";

    protected const string ShortWait = Main + "head_wait = '50ms'";

    private readonly Stack<object> _owned = new();

    protected SimulatedFleet Fleet { get; private set; } = null!;

    protected Node A => Fleet[0];

    protected Node B => Fleet[1];

    protected Node C => Fleet[2];

    public async Task InitializeAsync() => Fleet = Own(await SimulatedFleet.StartAsync());

    public async Task DisposeAsync()
    {
        foreach (var owned in _owned)
        {
            await ((owned as IAsyncDisposable)?.DisposeAsync() ?? default);
            (owned as IDisposable)?.Dispose();
        }
    }

    protected static Func<NodeCall, NodeFault> On(string method, NodeFault fault) =>
        call => call.Method == method ? fault : NodeFault.None;

    protected static object TokenLogs(long from, object to) =>
        new
        {
            address = Block.Token,
            fromBlock = Hex(from),
            toBlock = to as string ?? Hex(Convert.ToInt64(to, null)),
        };

    protected static long[] Numbers(IEnumerable<JsonNode?> items) =>
        [.. items.Select(item => Number(item!["blockNumber"] ?? item["number"]))];

    protected static long[] Range(long from, long to) =>
        [.. Enumerable.Range((int)from, (int)(to - from + 1)).Select(number => (long)number)];

    protected static Task<T[]> Together<T>(int count, Func<int, Task<T>> work) =>
        Task.WhenAll(Enumerable.Range(0, count).Select(work));

    protected static async Task<List<T>> InTurn<T>(int count, Func<int, Task<T>> work)
    {
        var results = new List<T>();
        while (results.Count < count)
        {
            results.Add(await work(results.Count));
        }

        return results;
    }

    protected T Own<T>(T owned)
        where T : notnull
    {
        _owned.Push(owned);
        return owned;
    }

    /// <summary>Holds every node's calls of one method up until the source is completed.</summary>
    protected TaskCompletionSource HoldUp(string method, params IEnumerable<Node> nodes)
    {
        var release = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        foreach (var node in nodes.Any() ? nodes : Fleet.Nodes)
        {
            node.Hold = call => call.Method == method ? release.Task : Task.CompletedTask;
        }

        return release;
    }

    protected void Everywhere(string method, Func<Node, JsonArray, JsonNode?> answer)
    {
        foreach (var node in Fleet.Nodes)
        {
            node.Answer(method, parameters => answer(node, parameters));
        }
    }

    protected IEnumerable<NodeCall> CallsOf(string method) =>
        Fleet.Nodes.SelectMany(node => node.Calls!).Where(call => call.Method == method);

    protected IEnumerable<string> Pushes() =>
        Fleet.Nodes.Select(node => $"backends.{node.Name}.ws_url = '{node.WsUrl}'");

    /// <summary>Starts an HTTP service, and gives its URL.</summary>
    protected async Task<string> ServiceAsync(RequestDelegate handle)
    {
        var port = Loopback.FreePort();
        var app = Own(Loopback.Create(port));
        app.Run(handle);
        await app.StartAsync();
        return $"http://127.0.0.1:{port}";
    }

    private protected Task<TestProxy> ProxyAsync(params IEnumerable<string> changes) =>
        StartAsync(setup => setup.Toml(Fleet.Nodes, changes));

    /// <summary>The short format, with consensus on.</summary>
    private protected Task<TestProxy> ShortFormatAsync(string more = "", Func<Node, string>? backend = null) =>
        StartAsync(setup =>
            $"""
                {ProxySetup.Merge([
                    .. setup.Listeners,
                    "consensus.poll_interval = '100ms'",
                    "consensus.max_latency = '20s'",
                    "consensus.head_wait = '5s'",
                    .. more.Split('\n').TakeWhile(line => !line.StartsWith('[')),
                ])}
                {string.Concat(
                    Fleet.Nodes.Select(node =>
                        $"[[backends]]\nname = '{node.Name}'\nrpc_url = '{node.Url}'\n{backend?.Invoke(node)}\n"
                    )
                )}
                {string.Join('\n', more.Split('\n').SkipWhile(line => !line.StartsWith('[')))}
                """
        );

    private protected async Task<TestProxy> StartAsync(
        Func<ProxySetup, string> toml,
        bool untilReady = true,
        params (string Name, string Value)[] variables
    )
    {
        var proxy = Own(new TestProxy(new()));
        Array.ForEach(variables, variable => proxy.Variables[variable.Name] = variable.Value);
        Assert.True(await proxy.TryStartAsync(toml(proxy.Setup)), string.Join('\n', proxy.Log));
        await (untilReady ? proxy.ReadyAsync() : Task.CompletedTask);
        return proxy;
    }

    private protected async Task<SocketClient> SocketAsync(TestProxy proxy) =>
        Own(await SocketClient.OpenAsync(proxy.Setup.WsUrl));

    /// <summary>The names of the nodes that 80 new state reads reach.</summary>
    private protected async Task<string> ServingAsync(TestProxy proxy)
    {
        var before = Fleet.Nodes.ToDictionary(node => node, node => node.Count("eth_call"));
        await InTurn(80, _ => proxy.StateAsync());
        return string.Concat(
            Fleet.Nodes.Where(node => node.Count("eth_call") > before[node]).Select(node => node.Name)
        );
    }
}
