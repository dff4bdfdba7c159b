using System.Collections.Concurrent;

namespace ArkivProxy.Harness;

/// <summary>
/// Holds both subscriptions and both filters, and checks that applying each one's events in order gives exactly the
/// head's chain.
/// </summary>
public sealed class StreamAuditor : IDisposable
{
    private readonly SocketClient _socket;
    private readonly SimulatedFleet _fleet;
    private readonly List<EventStream> _streams = [];

    private StreamAuditor(SocketClient socket, SimulatedFleet fleet)
    {
        _socket = socket;
        _fleet = fleet;
    }

    public long Events { get; private set; }

    /// <summary>The proxy must be showing the fleet's tip.</summary>
    public static async Task<StreamAuditor> StartAsync(RpcClient http, string wsUrl, SimulatedFleet fleet)
    {
        var socket = await SocketClient.OpenAsync(wsUrl);
        var auditor = new StreamAuditor(socket, fleet);

        // Each block has one log of this address: its last, which a node with short logs leaves out.
        var criteria = new { address = Block.Other };
        auditor.AddSubscription("newHeads", (await socket.SubscribeAsync("newHeads")).Events);
        auditor.AddSubscription("logs", (await socket.SubscribeAsync("logs", criteria)).Events);
        auditor.AddFilter("block filter", await http.CallAsync("eth_newBlockFilter"));
        auditor.AddFilter("log filter", await http.CallAsync("eth_newFilter", criteria));
        return auditor;
    }

    /// <summary>Applies what has come, and gives whether every stream now ends at the fleet's tip.</summary>
    /// <exception cref="WrongAnswerException">An event does not follow from those before it.</exception>
    public async Task<bool> CatchUpAsync(RpcClient http)
    {
        foreach (var stream in _streams)
        {
            foreach (var item in await stream.TakeEventsAsync(http))
            {
                Apply(stream, item!);
                Events++;
            }
        }

        if (_socket.Closed.IsCompleted)
        {
            throw new WrongAnswerException("the socket was closed");
        }

        return _streams.TrueForAll(stream => stream.Tip == _fleet.Tip);
    }

    public void Dispose() => _socket.Dispose();

    private static IEnumerable<JsonNode?> Drain(ConcurrentQueue<JsonNode> events)
    {
        while (events.TryDequeue(out var item))
        {
            yield return item;
        }
    }

    private void AddSubscription(string name, ConcurrentQueue<JsonNode> events) =>
        _streams.Add(new EventStream(name, _fleet.Tip, _ => Task.FromResult(Drain(events))));

    private void AddFilter(string name, JsonNode? id)
    {
        _streams.Add(new EventStream(name, _fleet.Tip, PollAsync));

        async Task<IEnumerable<JsonNode?>> PollAsync(RpcClient http) =>
            (await http.CallAsync("eth_getFilterChanges", id))!.AsArray();
    }

    private void Apply(EventStream stream, JsonNode item)
    {
        if (item is not JsonObject)
        {
            stream.AddHead(Find(item));
        }
        else if (item["logIndex"] is null)
        {
            stream.AddHead(Find(item["hash"]));
        }
        else if ((bool)item["removed"]!)
        {
            stream.RemoveLog(Find(item["blockHash"]));
        }
        else
        {
            stream.AddLog(Find(item["blockHash"]));
        }
    }

    private Block Find(JsonNode? hash) =>
        _fleet.Nodes.Select(node => node.Known.GetValueOrDefault((string)hash!)).First(block => block is not null)!;

    /// <summary>One subscription or filter, and the tip of the chain that its events have built so far.</summary>
    private sealed class EventStream(string name, Block start, Func<RpcClient, Task<IEnumerable<JsonNode?>>> takeEvents)
    {
        public Block Tip { get; private set; } = start;

        public Task<IEnumerable<JsonNode?>> TakeEventsAsync(RpcClient http) => takeEvents(http);

        /// <summary>A head may replace blocks, as no event removes them.</summary>
        public void AddHead(Block block)
        {
            var isNew = Tip.At(block.Number) != block;
            Require(isNew && Tip.At(block.Number - 1) == block.Parent, "block", block);
            Tip = block;
        }

        public void AddLog(Block block)
        {
            Require(Tip == block.Parent, "block", block);
            Tip = block;
        }

        /// <summary>Removed logs come oldest first, so the first of a run takes its block's descendants with it.</summary>
        public void RemoveLog(Block block)
        {
            if (block.Number <= Tip.Number)
            {
                Require(Tip.At(block.Number) == block, "the removal of block", block);
                Tip = block.Parent!;
            }
        }

        private void Require(bool follows, string what, Block block)
        {
            if (!follows)
            {
                throw new WrongAnswerException(
                    $"{name}: {what} {block.Number}/{block.Branch} came after {Tip.Number}/{Tip.Branch}"
                );
            }
        }
    }
}
