using System.Collections.Concurrent;
using System.Security.Cryptography.X509Certificates;

namespace ArkivProxy.Devnet;

/// <summary>Ways in which a node fails a whole request.</summary>
public enum NodeFault
{
    None,
    Http500,
    Http429,
    Html,
    Empty,
    Reset,
    Truncated,
    WrongId,
    Hang,
}

public sealed record NodeCall(
    string Method,
    JsonArray Params,
    IReadOnlyDictionary<string, string> Headers,
    int BatchSize
);

/// <summary>A simulated node: its chain, its pool, and the switches that make it misbehave.</summary>
public sealed class Node : IAsyncDisposable
{
    private readonly NodeServer _server;

    public Node(string name, Block head, int port = 0)
    {
        (Name, _server) = (name, new(this, port));
        MoveTo(head);
        EthMethods.AddTo(this);
    }

    /// <summary>Raised with the kind of subscription and its event.</summary>
    public event Action<string, JsonNode>? Announced;

    public string Name { get; }

    public Block Head { get; private set; } = null!;

    public int Port => _server.Port;

    public string Url => $"{(Certificate is null ? "http" : "https")}://127.0.0.1:{Port}";

    public string WsUrl => "ws" + Url[4..];

    public long ChainId { get; set; } = 1337;

    public int Peers { get; set; } = 25;

    public bool IsSyncing { get; set; }

    /// <summary>How many blocks of state it keeps.</summary>
    public long StateDepth { get; set; } = long.MaxValue;

    public bool TakesBlockHashes { get; set; } = true;

    public bool Gzips { get; set; }

    /// <summary>Set before it starts, for TLS; with <see cref="ClientCertificate"/>, only that client is let in.</summary>
    public X509Certificate2? Certificate { get; set; }

    public X509Certificate2? ClientCertificate { get; set; }

    /// <summary>The nodes that learn of a transaction sent here, beside this one.</summary>
    public IReadOnlyList<Node> Gossip { get; set; } = [];

    public Func<NodeCall, NodeFault> Fault { get; set; } = _ => NodeFault.None;

    /// <summary>Strikes once the call has taken effect.</summary>
    public Func<NodeCall, NodeFault> FaultAfter { get; set; } = _ => NodeFault.None;

    /// <summary>Holds a call up until the task ends.</summary>
    public Func<NodeCall, Task> Hold { get; set; } = _ => Task.CompletedTask;

    /// <summary>Gives the whole answer to a request without parsing it, or null; for load tests.</summary>
    public Func<ReadOnlyMemory<byte>, byte[]?>? Shortcut { get; set; }

    public ConcurrentDictionary<string, Func<JsonArray, Task<JsonNode?>>> Methods { get; } = new();

    /// <summary>Every block that it has ever had, on any branch.</summary>
    public ConcurrentDictionary<string, Block> Known { get; } = new();

    public ConcurrentDictionary<string, Tx> Pool { get; } = new();

    /// <summary>Null to keep no record.</summary>
    public ConcurrentQueue<NodeCall>? Calls { get; set; } = new();

    public int Count(string method) => Calls!.Count(call => call.Method == method);

    public void Answer(string method, Func<JsonArray, JsonNode?> answer) =>
        Methods[method] = parameters => Task.FromResult(answer(parameters));

    /// <summary>As a node that imports several blocks at once, it announces only the last.</summary>
    public void MoveTo(Block head)
    {
        var added = head.Lineage.TakeWhile(block => Known.TryAdd(block.Hash, block)).ToList();
        var moved = head != Head;
        Head = head;
        foreach (var tx in added.SelectMany(block => block.Transactions))
        {
            Pool.TryRemove(tx.Hash, out _);
        }

        if (moved)
        {
            Announced?.Invoke("newHeads", head.Header());
        }
    }

    public void AddToPool(Tx tx)
    {
        if (Pool.TryAdd(tx.Hash, tx))
        {
            Announced?.Invoke("newPendingTransactions", tx.Hash);
        }
    }

    public Task StartAsync() => _server.StartAsync();

    /// <summary>Dies as a killed process does: its connections are cut. It can start again on the same port.</summary>
    public Task StopAsync() => _server.StopAsync();

    public async ValueTask DisposeAsync() => await StopAsync();
}
