namespace ArkivProxy.Devnet;

/// <summary>Nodes of one chain, called a, b, c and so on. Nothing moves unless it is told to.</summary>
public sealed class SimulatedFleet : IAsyncDisposable
{
    public const int FirstHeight = 100;

    private int _branches;

    private SimulatedFleet(int count, int firstPort)
    {
        Nodes = [.. Enumerable.Range(0, count).Select(NewNode)];

        Node NewNode(int index) => new(NameOf(index), Tip, firstPort == 0 ? 0 : firstPort + index);
    }

    /// <summary>The newest block of the true chain.</summary>
    public Block Tip { get; private set; } = new Block(null, 0).Extend(FirstHeight);

    public IReadOnlyList<Node> Nodes { get; }

    public Node this[int index] => Nodes[index];

    /// <param name="firstPort">0 for any free ports.</param>
    public static async Task<SimulatedFleet> StartAsync(int count = 3, int firstPort = 0, Action<Node>? prepare = null)
    {
        var fleet = new SimulatedFleet(count, firstPort);
        foreach (var node in fleet.Nodes)
        {
            prepare?.Invoke(node);
            await node.StartAsync();
        }

        return fleet;
    }

    /// <summary>Adds blocks to the chain, and gives them to these nodes alone, or to all.</summary>
    public Block Mine(int count = 1, params IEnumerable<Node>? nodes) => Adopt(Tip.Extend(count), nodes);

    /// <summary>Mines one block of all pooled transactions.</summary>
    public Block MinePool(params IEnumerable<Node>? nodes)
    {
        var pooled = Nodes.SelectMany(node => node.Pool.Values).Distinct().OrderBy(tx => tx.Nonce);
        return Adopt(new Block(Tip, Tip.Branch, pooled), nodes);
    }

    /// <summary>Mines as <c>hardhat_mine</c> does: the blocks between the first and the last have no parent hash.</summary>
    public Block MineFillers(int count, params IEnumerable<Node>? nodes)
    {
        var tip = Tip;
        for (var i = 1; i <= count; i++)
        {
            tip = new Block(tip, tip.Branch) { IsFiller = i > 1 && i < count };
        }

        return Adopt(tip, nodes);
    }

    /// <summary>Replaces the last blocks by one more of a new branch.</summary>
    public Block Reorg(int depth, params IEnumerable<Node>? nodes) => Adopt(Fork(depth, depth + 1), nodes);

    /// <summary>A new branch that leaves the chain some blocks back, and that no node has yet.</summary>
    public Block Fork(int depth, int length) =>
        Tip.At(Tip.Number - depth)!.Extend(length, Interlocked.Increment(ref _branches));

    /// <summary>Makes a block the tip of the true chain, and gives it to these nodes alone, or to all.</summary>
    public Block Adopt(Block tip, params IEnumerable<Node>? nodes)
    {
        Tip = tip;
        foreach (var node in nodes?.Any() == true ? nodes : Nodes)
        {
            node.MoveTo(tip);
        }

        return tip;
    }

    public int Count(string method) => Nodes.Sum(node => node.Count(method));

    public async ValueTask DisposeAsync() => await Task.WhenAll(Nodes.Select(node => node.StopAsync()));

    private static string NameOf(int index) => index < 26 ? $"{(char)('a' + index)}" : $"n{index}";
}
