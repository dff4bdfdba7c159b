using System.Collections.Concurrent;
using System.Security.Cryptography.X509Certificates;

namespace ArkivProxy.Devnet;

/// <summary>
/// A simulated node: its chain, its pool, and the switches that make it misbehave. <see cref="NodeHabits"/> has the
/// ways of particular clients and providers.
/// </summary>
public sealed class Node : IAsyncDisposable
{
    private TaskCompletionSource? _thaw;

    public Node(string name, Block head, int port = 0)
    {
        Name = name;
        Server = new NodeServer(this, port);
        MoveTo(head);
        EthMethods.AddTo(this);
    }

    /// <summary>Raised with the kind of subscription and its event.</summary>
    public event Action<string, JsonNode>? Announced;

    /// <summary>Raised for each block that is new to the node, before its head moves there.</summary>
    public event Action<Block>? Importing;

    public string Name { get; }

    public Block Head { get; private set; } = null!;

    public int Port => Server.Port;

    public string Url => $"{(Certificate is null ? "http" : "https")}://127.0.0.1:{Port}";

    public string WsUrl => "ws" + Url["http".Length..];

    public long ChainId { get; set; } = 1337;

    public int Peers { get; set; } = 25;

    /// <summary>It says that it is far behind.</summary>
    public bool IsSyncing { get; set; }

    /// <summary>It says that it syncs although it is at the tip, as geth does while it builds an index.</summary>
    public bool IsIndexing { get; set; }

    /// <summary>How many blocks of state it keeps.</summary>
    public long StateDepth { get; set; } = long.MaxValue;

    /// <summary>Logs and receipts below this block are left out with no error, as by <c>reth --full</c>.</summary>
    public long OldestReceipts { get; set; }

    /// <summary>A transaction below this block is not found by its hash, as when geth's index is short.</summary>
    public long OldestIndexedTransaction { get; set; }

    /// <summary>The blocks that it shows without their logs and receipts, with no error.</summary>
    public Func<Block, bool> HidesLogsOf { get; set; } = _ => false;

    /// <summary>
    /// It follows the sequencer's partial blocks: <c>pending</c> is the block being built from its pool, and a pooled
    /// transaction has a receipt in that block at once.
    /// </summary>
    public bool HasFlashblocks { get; set; }

    public bool TakesBlockHashes { get; set; } = true;

    public bool Gzips { get; set; }

    /// <summary>How long each HTTP answer takes to arrive, as from a node that is far away.</summary>
    public TimeSpan Latency { get; set; }

    /// <summary>A larger batch gets one error in an array, as from geth.</summary>
    public int MaxBatchSize { get; set; } = int.MaxValue;

    /// <summary>Set before it starts, for TLS.</summary>
    public X509Certificate2? Certificate { get; set; }

    /// <summary>Set before it starts, to let in this TLS client alone.</summary>
    public X509Certificate2? ClientCertificate { get; set; }

    /// <summary>The nodes that learn of a transaction sent here, beside this one.</summary>
    public IReadOnlyList<Node> Gossip { get; set; } = [];

    /// <summary>Fails the request of a call before the call takes effect.</summary>
    public Func<NodeCall, NodeFault> Fault { get; set; } = _ => NodeFault.None;

    /// <summary>Fails the request of a call once the call has taken effect.</summary>
    public Func<NodeCall, NodeFault> FaultAfter { get; set; } = _ => NodeFault.None;

    /// <summary>Gives the HTTP response for a call's whole request in the node's place, or null to let it through.</summary>
    public Func<NodeCall, NodeResponse?> Intercept { get; set; } = _ => null;

    /// <summary>Edits the JSON-RPC answer to a call before it is sent.</summary>
    public Action<NodeCall, JsonObject> EditAnswer { get; set; } = (_, _) => { };

    /// <summary>Holds a call up until the task ends.</summary>
    public Func<NodeCall, Task> Hold { get; set; } = _ => Task.CompletedTask;

    /// <summary>Gives the whole answer to a request without parsing it, or null; for load tests.</summary>
    public Func<ReadOnlyMemory<byte>, byte[]?>? Shortcut { get; set; }

    /// <summary>Gives an answer in gzip without compressing it again, or null to send it plain; for load tests.</summary>
    public Func<byte[], byte[]?>? PreparedGzip { get; set; }

    public ConcurrentDictionary<string, Func<JsonArray, Task<JsonNode?>>> Methods { get; } = new();

    /// <summary>Every block that it has ever had, on any branch.</summary>
    public ConcurrentDictionary<string, Block> Known { get; } = new();

    public ConcurrentDictionary<string, Tx> Pool { get; } = new();

    /// <summary>The calls that it has received. Null to keep no record.</summary>
    public ConcurrentQueue<NodeCall>? Calls { get; set; } = new();

    internal NodeServer Server { get; }

    /// <summary>Has ended unless the node is frozen.</summary>
    internal Task Thawed => Volatile.Read(ref _thaw)?.Task ?? Task.CompletedTask;

    public int Count(string method) => Calls!.Count(call => call.Method == method);

    public void Answer(string method, Func<JsonArray, JsonNode?> answer) =>
        Methods[method] = parameters => Task.FromResult(answer(parameters));

    /// <summary>As a node that imports several blocks at once, it announces only the last.</summary>
    public void MoveTo(Block head)
    {
        var added = head.Lineage.TakeWhile(block => Known.TryAdd(block.Hash, block)).ToList();
        added.ForEach(block => Importing?.Invoke(block));

        var hasMoved = head != Head;
        Head = head;
        foreach (var tx in added.SelectMany(block => block.Transactions))
        {
            Pool.TryRemove(tx.Hash, out _);
        }

        if (hasMoved)
        {
            Announced?.Invoke("newHeads", head.Header());
        }
    }

    /// <summary>Sends an event to the subscribers of a kind.</summary>
    public void Announce(string kind, JsonNode result) => Announced?.Invoke(kind, result);

    public void AddToPool(Tx tx)
    {
        if (Pool.TryAdd(tx.Hash, tx))
        {
            Announced?.Invoke("newPendingTransactions", tx.Hash);
        }
    }

    /// <summary>Stops as a paused process does: it takes connections and requests, and sends nothing until thawed.</summary>
    public void Freeze()
    {
        var thaw = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        Interlocked.CompareExchange(ref _thaw, thaw, null);
    }

    public void Thaw() => Interlocked.Exchange(ref _thaw, null)?.SetResult();

    public Task StartAsync() => Server.StartAsync();

    /// <summary>Dies as a killed process does: its connections are cut. It can start again on the same port.</summary>
    public Task StopAsync() => Server.StopAsync();

    public async ValueTask DisposeAsync() => await StopAsync();

    internal bool HasReceiptsOf(Block block) => block.Number >= OldestReceipts && !HidesLogsOf(block);

    internal Block PendingBlock()
    {
        var head = Head;
        return new Block(head, head.Branch, Pool.Values.OrderBy(tx => tx.Nonce));
    }
}
