using System.Collections.Concurrent;

namespace ArkivProxy.Harness;

/// <summary>Holds both subscriptions and both filters, and checks that applying each one's events in order gives exactly the head's chain.</summary>
public sealed class StreamAuditor : IDisposable
{
    private readonly SocketClient _socket;
    private readonly SimulatedFleet _fleet;
    private readonly List<(
        string Name,
        List<Block> Chain,
        Func<RpcClient, Task<IEnumerable<JsonNode?>>> Next
    )> _streams = [];

    private StreamAuditor(SocketClient socket, SimulatedFleet fleet) => (_socket, _fleet) = (socket, fleet);

    public long Events { get; private set; }

    /// <summary>The proxy must be showing the fleet's tip.</summary>
    public static async Task<StreamAuditor> StartAsync(RpcClient http, string wsUrl, SimulatedFleet fleet)
    {
        var auditor = new StreamAuditor(await SocketClient.OpenAsync(wsUrl), fleet);
        var criteria = new { address = Block.Token };
        auditor.Add("newHeads", (await auditor._socket.SubscribeAsync("newHeads")).Events);
        auditor.Add("logs", (await auditor._socket.SubscribeAsync("logs", criteria)).Events);
        auditor.Add("block filter", await http.CallAsync("eth_newBlockFilter"));
        auditor.Add("log filter", await http.CallAsync("eth_newFilter", criteria));
        return auditor;
    }

    /// <summary>Applies what has come, and gives whether every stream now ends at the fleet's tip.</summary>
    /// <exception cref="WrongAnswerException">An event does not follow from those before it.</exception>
    public async Task<bool> CatchUpAsync(RpcClient http)
    {
        foreach (var (name, chain, next) in _streams)
        {
            foreach (var item in await next(http))
            {
                Apply(name, chain, item!);
                Events++;
            }
        }

        return _socket.Closed.IsCompleted
            ? throw new WrongAnswerException("the socket was closed")
            : _streams.TrueForAll(stream => stream.Chain[^1] == _fleet.Tip);
    }

    public void Dispose() => _socket.Dispose();

    private void Add(string name, ConcurrentQueue<JsonNode> events) =>
        _streams.Add(
            (name, [.. _fleet.Tip.Since(0)], _ =>
                Task.FromResult<IEnumerable<JsonNode?>>([
                    .. Enumerable.Range(0, events.Count).Select(_ => events.TryDequeue(out var item) ? item : null),
                ])
            )
        );

    private void Add(string name, JsonNode? filter) =>
        _streams.Add(
            (name, [.. _fleet.Tip.Since(0)], async http =>
                (await http.CallAsync("eth_getFilterChanges", filter))!.AsArray()
            )
        );

    private void Apply(string name, List<Block> chain, JsonNode item)
    {
        var isLog = item is JsonObject && item["logIndex"] is not null;
        var hash = (string)(item is JsonObject ? item[isLog ? "blockHash" : "hash"] : item)!;
        var block = _fleet.Nodes.Select(node => node.Known.GetValueOrDefault(hash)).First(known => known is not null)!;
        var (number, isRemoved) = ((int)block.Number, isLog && (bool)item["removed"]!);

        // Removed logs come oldest first, so after the first of a run its block's descendants are already gone.
        var follows = isRemoved
            ? number >= chain.Count || chain[number] == block
            : number <= chain.Count
                && chain[number - 1] == block.Parent
                && (isLog ? number == chain.Count : chain.ElementAtOrDefault(number) != block);
        if (!follows)
        {
            throw new WrongAnswerException(
                $"{name}: {(isRemoved ? "the removal of " : "")}block {number}/{block.Branch} came after {chain[^1].Number}/{chain[^1].Branch}"
            );
        }

        chain.RemoveRange(Math.Min(number, chain.Count), Math.Max(0, chain.Count - number));
        chain.AddRange(isRemoved ? [] : [block]);
    }
}
