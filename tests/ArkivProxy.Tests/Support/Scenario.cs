using System.Runtime.ExceptionServices;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Tests.Support;

/// <summary>A test with three nodes at block 100. All that it starts ends with it.</summary>
public abstract class Scenario : IAsyncLifetime
{
    /// <summary>The start of the keys of the group that <see cref="ProxyAsync"/> sets up.</summary>
    protected const string Main = "backend_groups.main.";

    /// <summary>No consensus: the nodes are tried in order.</summary>
    protected const string Plain = Main + "routing_strategy = 'fallback'";

    protected const string Cached = "cache.enabled = true";

    /// <summary>After the first poll, the proxy polls the nodes only when a call or a pushed head makes it.</summary>
    protected const string RarePolls = Main + "consensus_poller_interval = '1h'";

    /// <summary>For tests in which a wait for a block must succeed, however slow the machine.</summary>
    protected const string LongWait = Main + "head_wait = '20s'";

    /// <summary>For tests in which a wait for a block must run out.</summary>
    protected const string ShortWait = Main + "head_wait = '50ms'";

    /// <summary>So many reads that a node in the pool is missed by all of them less than once in 10^13 runs.</summary>
    private const int ReadsToReachEveryNode = 80;

    private readonly Stack<object> _owned = new();

    protected SimulatedFleet Fleet { get; private set; } = null!;

    protected Node A => Fleet[0];

    protected Node B => Fleet[1];

    protected Node C => Fleet[2];

    public async Task InitializeAsync() => Fleet = Own(await SimulatedFleet.StartAsync());

    /// <summary>Ends what the test owns, latest first. A failure to end one thing leaves no other running.</summary>
    public async Task DisposeAsync()
    {
        ExceptionDispatchInfo? firstFailure = null;
        foreach (var owned in _owned)
        {
            try
            {
                await EndAsync(owned);
            }
            catch (Exception failure)
            {
                firstFailure ??= ExceptionDispatchInfo.Capture(failure);
            }
        }

        firstFailure?.Throw();
    }

    /// <summary>A value for <see cref="Node.Fault"/> that fails the calls of one method.</summary>
    protected static Func<NodeCall, NodeFault> On(string method, NodeFault fault) =>
        call => call.Method == method ? fault : NodeFault.None;

    /// <summary>A filter for the token contract's logs.</summary>
    /// <param name="to">A block's number, or a tag.</param>
    protected static object TokenLogs(long from, object to) =>
        new
        {
            address = Block.Token,
            fromBlock = Hex(from),
            toBlock = to as string ?? Hex(Convert.ToInt64(to, null)),
        };

    /// <summary>The block numbers of logs, receipts or headers.</summary>
    protected static long[] Numbers(IEnumerable<JsonNode?> items) =>
        [.. items.Select(item => Number(item!["blockNumber"] ?? item["number"]))];

    /// <summary>The numbers from one to another, both included.</summary>
    protected static long[] Range(long from, long to) =>
        [.. Enumerable.Range((int)from, (int)(to - from + 1)).Select(number => (long)number)];

    /// <summary>Does some work several times at once.</summary>
    protected static Task<T[]> Together<T>(int count, Func<int, Task<T>> work) =>
        Task.WhenAll(Enumerable.Range(0, count).Select(work));

    /// <summary>Does some work several times, each after the last has ended.</summary>
    protected static async Task<List<T>> InTurn<T>(int count, Func<int, Task<T>> work)
    {
        var results = new List<T>();
        for (var index = 0; index < count; index++)
        {
            results.Add(await work(index));
        }

        return results;
    }

    /// <summary>Has something disposed of when the test ends.</summary>
    protected T Own<T>(T owned)
        where T : notnull
    {
        lock (_owned)
        {
            _owned.Push(owned);
        }

        return owned;
    }

    /// <summary>Holds up the calls of one method, at these nodes or else at all, until the source is completed.</summary>
    protected TaskCompletionSource HoldUp(string method, params IEnumerable<Node> nodes)
    {
        var release = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        var held = nodes.Any() ? nodes : Fleet.Nodes;
        foreach (var node in held)
        {
            node.Hold = call => call.Method == method ? release.Task : Task.CompletedTask;
        }

        return release;
    }

    /// <summary>Sets how every node answers a method.</summary>
    protected void Everywhere(string method, Func<Node, JsonArray, JsonNode?> answer)
    {
        foreach (var node in Fleet.Nodes)
        {
            node.Answer(method, parameters => answer(node, parameters));
        }
    }

    /// <summary>The calls of a method that have reached any node.</summary>
    protected IEnumerable<NodeCall> CallsOf(string method) =>
        Fleet.Nodes.SelectMany(node => node.Calls!).Where(call => call.Method == method);

    /// <summary>Lines of config that let every node push its heads over a socket.</summary>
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

    /// <summary>Starts a proxy on proxyd's format, with one consensus group of all the nodes.</summary>
    /// <param name="changes">Lines of dotted keys, as <see cref="ProxySetup.Merge"/> takes them.</param>
    private protected Task<TestProxy> ProxyAsync(params IEnumerable<string> changes) =>
        StartAsync(setup => setup.Toml(Fleet.Nodes, changes));

    /// <summary>Starts a proxy on the short format, with consensus on.</summary>
    /// <param name="more">Lines of dotted keys, and then any tables.</param>
    /// <param name="backend">More lines for a node's table.</param>
    private protected Task<TestProxy> ShortFormatAsync(string more = "", Func<Node, string>? backend = null) =>
        StartAsync(setup => ShortFormatToml(setup, more, backend));

    /// <summary>Starts a proxy on any config.</summary>
    private protected async Task<TestProxy> StartAsync(
        Func<ProxySetup, string> toml,
        bool untilReady = true,
        params (string Name, string Value)[] variables
    )
    {
        var proxy = Own(new TestProxy(new ProxySetup()));
        foreach (var (name, value) in variables)
        {
            proxy.Variables[name] = value;
        }

        var hasStarted = await proxy.TryStartAsync(toml(proxy.Setup));
        Assert.True(hasStarted, string.Join('\n', proxy.Log));
        if (untilReady)
        {
            await proxy.ReadyAsync();
        }

        return proxy;
    }

    /// <summary>As <see cref="ProxyAsync"/>, but starts the real executable.</summary>
    private protected Task<ProxyProcess> ProcessAsync(params IEnumerable<string> changes) =>
        StartProcessAsync(setup => setup.Toml(Fleet.Nodes, changes));

    /// <summary>Starts the real executable on any config.</summary>
    /// <param name="command">Another build to run in place of this one.</param>
    private protected async Task<ProxyProcess> StartProcessAsync(
        Func<ProxySetup, string> toml,
        bool untilReady = true,
        string[]? command = null
    )
    {
        var proxy = Own(new ProxyProcess(new ProxySetup(), command ?? Repository.Proxy));
        await proxy.StartAsync(toml(proxy.Setup));
        if (untilReady)
        {
            await proxy.ReadyAsync();
        }

        return proxy;
    }

    private protected async Task<SocketClient> SocketAsync(ProxyClient proxy) =>
        Own(await SocketClient.OpenAsync(proxy.Setup.WsUrl));

    /// <summary>The names of the nodes that a run of new state reads reaches.</summary>
    private protected async Task<string> ServingAsync(ProxyClient proxy)
    {
        var before = Fleet.Nodes.ToDictionary(node => node, node => node.Count("eth_call"));
        await InTurn(ReadsToReachEveryNode, _ => proxy.StateAsync());
        var reached = Fleet.Nodes.Where(node => node.Count("eth_call") > before[node]);
        return string.Concat(reached.Select(node => node.Name));
    }

    private static async Task EndAsync(object owned)
    {
        if (owned is IAsyncDisposable asyncDisposable)
        {
            await asyncDisposable.DisposeAsync();
        }

        if (owned is IDisposable disposable)
        {
            disposable.Dispose();
        }
    }

    private string ShortFormatToml(ProxySetup setup, string more, Func<Node, string>? backend)
    {
        // In TOML a dotted key belongs to the table above it, so the keys must come before all tables.
        var lines = more.Split('\n');
        var keys = lines.TakeWhile(line => !line.StartsWith('[')).ToList();
        var tables = lines.Skip(keys.Count);

        var settings = ProxySetup.Merge([
            .. setup.Listeners,
            "consensus.poll_interval = '100ms'",
            "consensus.max_latency = '20s'",
            "consensus.head_wait = '5s'",
            .. keys,
        ]);
        var backends = Fleet.Nodes.Select(node =>
            $"[[backends]]\nname = '{node.Name}'\nrpc_url = '{node.Url}'\n{backend?.Invoke(node)}"
        );
        return string.Join('\n', [settings, .. backends, .. tables]);
    }
}
