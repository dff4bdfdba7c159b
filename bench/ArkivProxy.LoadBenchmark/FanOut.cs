using System.Diagnostics;
using System.Net.WebSockets;
using System.Text;

namespace ArkivProxy.LoadBenchmark;

/// <summary>The time from a block at the nodes until the last of many sockets has its header.</summary>
internal static class FanOut
{
    private const int Sockets = 10_000;
    private const int Blocks = 7;

    private static readonly byte[] Subscribe = Encoding.ASCII.GetBytes(RpcClient.Envelope("eth_subscribe", "newHeads"));

    public static async Task RunAsync(Rig rig)
    {
        await using var fleet = await SimulatedFleet.StartAsync();
        var pushes = fleet.Nodes.Select(node => $"backends.{node.Name}.ws_url = '{node.WsUrl}'");
        await using var proxy = await rig.StartProxyAsync(fleet, [$"server.max_subscriptions = {Sockets}", .. pushes]);

        using var invoker = new HttpMessageInvoker(new SocketsHttpHandler { UseProxy = false });
        var subscribers = Enumerable
            .Range(0, Sockets)
            .Select(_ => new Subscriber(new ClientWebSocket(), new byte[2048]))
            .ToList();
        var url = new Uri(proxy.Setup!.WsUrl);
        await Parallel.ForEachAsync(subscribers, new ParallelOptions { MaxDegreeOfParallelism = 32 }, SubscribeAsync);

        var milliseconds = new List<double>();
        for (var block = 0; block < Blocks; block++)
        {
            milliseconds.Add((await TimeNextBlockAsync(fleet, subscribers)).TotalMilliseconds);
        }

        Console.WriteLine(
            $"fanout: {Sockets} sockets all had a block after {Round.Median(milliseconds):0} ms "
                + $"(median of {Blocks}; worst {milliseconds.Max():0} ms); peak {proxy.Process.PeakMegabytes:0} MB"
        );
        subscribers.ForEach(subscriber => subscriber.Socket.Dispose());

        async ValueTask SubscribeAsync(Subscriber subscriber, CancellationToken cancel)
        {
            await subscriber.Socket.ConnectAsync(url, invoker, cancel);
            var answer = await subscriber.Socket.ExchangeAsync(Subscribe, subscriber.Buffer);
            RequireIn(answer.Span, "\"result\""u8);
        }
    }

    private static async Task<TimeSpan> TimeNextBlockAsync(SimulatedFleet fleet, List<Subscriber> subscribers)
    {
        var next = fleet.Tip.Extend(1);
        var hash = Encoding.ASCII.GetBytes(next.Hash);
        var allReceived = Task.WhenAll(subscribers.Select(ReceiveAsync));

        // The proxy comes to rest after the block before.
        await Task.Delay(500);
        var watch = Stopwatch.StartNew();
        fleet.Adopt(next);
        await allReceived.WaitAsync(TimeSpan.FromSeconds(30));
        return watch.Elapsed;

        async Task ReceiveAsync(Subscriber subscriber)
        {
            var message = await subscriber.Socket.ReceiveWholeAsync(subscriber.Buffer);
            RequireIn(message.Span, hash);
        }
    }

    private static void RequireIn(ReadOnlySpan<byte> message, ReadOnlySpan<byte> expected)
    {
        if (message.IndexOf(expected) < 0)
        {
            throw new WrongAnswerException($"fanout: a socket got {Encoding.ASCII.GetString(message)}");
        }
    }

    private sealed record Subscriber(ClientWebSocket Socket, byte[] Buffer);
}
