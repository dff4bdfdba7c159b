using System.Diagnostics;
using System.Net.WebSockets;
using System.Text;

namespace ArkivProxy.LoadBenchmark;

/// <summary>The time from a block at the nodes until the last of many sockets has its header.</summary>
internal static class FanOut
{
    private const int Sockets = 10_000;
    private const int Blocks = 7;

    public static async Task RunAsync(Rig rig)
    {
        await using var fleet = await SimulatedFleet.StartAsync();
        var setup = new ProxySetup();
        await using var proxy = await rig.StartProxyAsync(
            fleet,
            [
                $"server.max_subscriptions = {Sockets}",
                .. fleet.Nodes.Select(node => $"backends.{node.Name}.ws_url = '{node.WsUrl}'"),
            ],
            setup: setup
        );
        using var invoker = new HttpMessageInvoker(new SocketsHttpHandler { UseProxy = false });
        var sockets = new ClientWebSocket[Sockets];
        await Parallel.ForAsync(0, Sockets, new ParallelOptions { MaxDegreeOfParallelism = 32 }, async (i, cancel) =>
        {
            await (sockets[i] = new()).ConnectAsync(new(setup.WsUrl), invoker, cancel);
            await sockets[i]
                .SendAsync(
                    Encoding.ASCII.GetBytes(RpcClient.Envelope("eth_subscribe", "newHeads")),
                    WebSocketMessageType.Text,
                    endOfMessage: true,
                    cancel
                );
            await ReceiveAsync(sockets[i], new byte[256], "\"result\""u8.ToArray());
        });

        var (times, buffers) = (new List<double>(), Array.ConvertAll(sockets, _ => new byte[2048]));
        for (var block = 0; block < Blocks; block++)
        {
            var next = fleet.Tip.Extend(1);
            var hash = Encoding.ASCII.GetBytes(next.Hash);
            var all = Task.WhenAll(sockets.Select((socket, i) => ReceiveAsync(socket, buffers[i], hash)));
            await Task.Delay(500);
            var watch = Stopwatch.StartNew();
            fleet.Adopt(next);
            await all.WaitAsync(TimeSpan.FromSeconds(30));
            times.Add(watch.Elapsed.TotalMilliseconds);
        }

        times.Sort();
        Console.WriteLine(
            $"fanout: {Sockets} sockets all had a block after {times[Blocks / 2]:0} ms (median of {Blocks}; worst {times[^1]:0} ms); "
                + $"peak {proxy.Process.PeakMegabytes:0} MB"
        );
        Array.ForEach(sockets, socket => socket.Dispose());
    }

    private static async Task ReceiveAsync(ClientWebSocket socket, byte[] buffer, byte[] expected)
    {
        var length = 0;
        for (ValueWebSocketReceiveResult part = default; !part.EndOfMessage; length += part.Count)
        {
            part = await socket.ReceiveAsync(buffer.AsMemory(length), CancellationToken.None);
        }

        if (buffer.AsSpan(0, length).IndexOf(expected) < 0)
        {
            throw new InvalidOperationException($"a socket got {Encoding.ASCII.GetString(buffer, 0, length)}");
        }
    }
}
