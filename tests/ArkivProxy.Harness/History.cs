using System.Collections.Concurrent;

namespace ArkivProxy.Harness;

/// <summary>
/// Drives a fleet through a seeded random history: blocks and reorgs, while one node at a time lags, forks, fails, hangs
/// or dies. It remembers which chains were ever the true one.
/// </summary>
public sealed class History(SimulatedFleet fleet, int seed, TimeSpan blockTime)
{
    private static readonly NodeFault[] Faults =
    [
        .. Enum.GetValues<NodeFault>().Where(fault => fault != NodeFault.None),
    ];

    private readonly Random _random = new(seed);
    private readonly ConcurrentDictionary<int, Block> _trueTips = new() { [fleet.Tip.Branch] = fleet.Tip };

    public SimulatedFleet Fleet => fleet;

    public ConcurrentDictionary<string, int> Counts { get; } = new();

    /// <summary>The last tip of each true branch from this one on. Each reorg makes a longer chain, on a branch of a higher number.</summary>
    public IEnumerable<Block> TrueTipsSince(int branch) =>
        _trueTips.Where(tip => tip.Key >= branch).Select(tip => tip.Value);

    /// <summary>One node's trouble from start to end.</summary>
    /// <param name="recovered">Ends once the proxies have seen the node well again, so that two troubles never overlap.</param>
    public async Task EpisodeAsync(Func<Task> recovered)
    {
        var victim = fleet[_random.Next(fleet.Nodes.Count)];
        var trouble = _random.GetItems(["lag", "fork", "fork", "fail", "die"], 1)[0];
        Counts.AddOrUpdate(trouble, 1, (_, count) => count + 1);
        var fault = trouble == "fail" ? Faults[_random.Next(Faults.Length)] : NodeFault.None;
        victim.Fault = _ => fault;
        if (trouble == "fork")
        {
            var depth = _random.Next(1, 4);
            victim.MoveTo(fleet.Fork(depth, depth + _random.Next(3)));
        }

        await (trouble == "die" ? victim.StopAsync() : Task.CompletedTask);
        await RunAsync(_random.Next(2, 12), [.. fleet.Nodes.Where(node => node != victim)]);
        victim.Fault = _ => NodeFault.None;
        victim.MoveTo(fleet.Tip);
        await victim.StartAsync();
        await RunAsync(2, fleet.Nodes);
        await recovered();
    }

    private async Task RunAsync(int steps, IReadOnlyList<Node> nodes)
    {
        for (var step = 0; step < steps; step++)
        {
            await Task.Delay(blockTime);
            var depth = _random.Next(10) == 0 ? _random.Next(1, 5) : 0;
            var tip = depth > 0 ? fleet.Fork(depth, depth + 1) : fleet.Tip.Extend(_random.Next(1, 3));
            Counts.AddOrUpdate(depth > 0 ? "reorg" : "advance", 1, (_, count) => count + 1);
            _trueTips[tip.Branch] = tip;
            fleet.Adopt(tip, nodes);
        }
    }
}
