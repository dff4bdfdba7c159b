using System.Collections.Concurrent;

namespace ArkivProxy.Harness;

/// <summary>
/// Drives a fleet through a seeded random history: blocks and reorgs, while one node at a time has a
/// <see cref="Trouble"/>. It remembers which chains were ever the true one.
/// </summary>
public sealed class History(SimulatedFleet fleet, int seed, TimeSpan blockTime)
{
    private const int StepsPerReorg = 10;
    private const int StepsAfterTrouble = 2;

    private static readonly NodeFault[] Faults = [.. Enum.GetValues<NodeFault>().Except([NodeFault.None])];
    private static readonly int[] ErrorCodes = [RpcException.ServerError, RpcException.InternalError, -32099, 17];
    private static readonly string[] RefusedMethods =
    [
        "eth_call",
        "eth_estimateGas",
        "eth_getLogs",
        "eth_getBlockReceipts",
    ];

    private readonly Random _random = new(seed);
    private readonly ConcurrentDictionary<int, Block> _trueTips = new() { [fleet.Tip.Branch] = fleet.Tip };

    public SimulatedFleet Fleet => fleet;

    public int Seed => seed;

    /// <summary>What an episode's trouble is drawn from.</summary>
    public IReadOnlyList<Trouble> Troubles { get; init; } =
    [Trouble.Lag, Trouble.Fork, Trouble.Fork, Trouble.Fail, Trouble.Die];

    /// <summary>The nodes that may have a trouble. The others always follow the chain.</summary>
    public IReadOnlyList<Node> Victims { get; init; } = fleet.Nodes;

    /// <summary>What went wrong last, to name beside a violation.</summary>
    public string LastEpisode { get; private set; } = "the start";

    /// <summary>How often each thing has happened.</summary>
    public ConcurrentDictionary<string, int> Counts { get; } = new();

    /// <summary>
    /// The last tip of each true branch from this one on. Each reorg makes a longer chain, on a branch of a higher number.
    /// </summary>
    public IEnumerable<Block> TrueTipsSince(int branch) =>
        _trueTips.Where(tip => tip.Key >= branch).Select(tip => tip.Value);

    public void Count(string happening) => Counts.AddOrUpdate(happening, 1, (_, count) => count + 1);

    public void BeginEpisode(string kind, Node? victim = null)
    {
        Count(kind);
        LastEpisode = victim is null ? kind : $"{kind} of {victim.Name}";
    }

    /// <summary>One node's trouble from start to end.</summary>
    /// <param name="recovered">Ends once the proxies have seen the node well again, so that two troubles never overlap.</param>
    public async Task EpisodeAsync(Func<Task> recovered)
    {
        var victim = Victims[_random.Next(Victims.Count)];
        var trouble = Troubles[_random.Next(Troubles.Count)];
        BeginEpisode(trouble.ToString(), victim);

        var editAnswer = victim.EditAnswer;
        var hidesLogsOf = victim.HidesLogsOf;
        await AfflictAsync(victim, trouble);
        var followsChain = trouble is Trouble.UnknownErrors or Trouble.LateLogs or Trouble.ShortLogs;
        await AdvanceAsync(_random.Next(2, 12), [.. fleet.Nodes.Where(node => followsChain || node != victim)]);

        victim.EditAnswer = editAnswer;
        victim.HidesLogsOf = hidesLogsOf;
        victim.Fault = _ => NodeFault.None;
        victim.MoveTo(fleet.Tip);
        victim.Thaw();
        await victim.StartAsync();
        await AdvanceAsync(StepsAfterTrouble, fleet.Nodes);
        await recovered();
    }

    /// <summary>Moves the true chain on, by blocks or a reorg at each step, and gives it to these nodes.</summary>
    public async Task AdvanceAsync(int steps, IReadOnlyList<Node> nodes, bool mayReorg = true)
    {
        for (var step = 0; step < steps; step++)
        {
            await Task.Delay(blockTime);
            var isReorg = mayReorg && _random.Next(StepsPerReorg) == 0;
            var tip = isReorg ? LongerFork() : fleet.Tip.Extend(_random.Next(1, 3));
            Count(isReorg ? "Reorg" : "Advance");
            _trueTips[tip.Branch] = tip;
            fleet.Adopt(tip, nodes);
        }
    }

    private static void Refuse(NodeCall call, JsonObject answer, int code, string message)
    {
        if (RefusedMethods.Contains(call.Method))
        {
            answer.Remove("result");
            answer["error"] = new JsonObject { ["code"] = code, ["message"] = message };
        }
    }

    private static void DropLastLogs(NodeCall call, JsonObject answer, long afterBlock)
    {
        if (call.Method == "eth_getLogs" && answer["result"] is JsonArray logs)
        {
            logs.RemoveAll(log =>
                (string?)log!["address"] == Block.Other && Wire.Number(log["blockNumber"]) > afterBlock
            );
        }
    }

    private Block LongerFork()
    {
        var depth = _random.Next(1, 5);
        return fleet.Fork(depth, depth + 1);
    }

    private async Task AfflictAsync(Node victim, Trouble trouble)
    {
        var lastGoodBlock = fleet.Tip.Number;
        switch (trouble)
        {
            case Trouble.Fork:
                var depth = _random.Next(1, 4);
                victim.MoveTo(fleet.Fork(depth, depth + _random.Next(3)));
                break;
            case Trouble.Fail:
                var fault = Faults[_random.Next(Faults.Length)];
                victim.Fault = _ => fault;
                break;
            case Trouble.Die:
                await victim.StopAsync();
                break;
            case Trouble.Freeze:
                victim.Freeze();
                break;
            case Trouble.UnknownErrors:
                var code = ErrorCodes[_random.Next(ErrorCodes.Length)];
                var message = $"shard {_random.Next():x} said no";
                victim.EditAnswer += (call, answer) => Refuse(call, answer, code, message);
                break;
            case Trouble.LateLogs:
                victim.HidesLogsOf = block => block.Number > lastGoodBlock;
                break;
            case Trouble.ShortLogs:
                victim.EditAnswer += (call, answer) => DropLastLogs(call, answer, lastGoodBlock);
                break;
        }
    }
}
