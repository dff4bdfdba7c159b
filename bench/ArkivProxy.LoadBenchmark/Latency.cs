using System.Diagnostics;
using System.Net.Sockets;
using System.Text;
using HdrHistogram;

namespace ArkivProxy.LoadBenchmark;

/// <summary>The time that each server adds to a call, at a fixed rate far below saturation.</summary>
internal static class Latency
{
    private const int CallsPerSecond = 1000;

    public static async Task RunAsync(Rig rig, int seconds)
    {
        await using var fleet = await Rig.StartFleetAsync();
        await using var proxy = await rig.StartProxyAsync(fleet, []);
        await using var nginx = await rig.StartNginxAsync(fleet);
        await using var haproxy = await rig.StartHaproxyAsync(fleet);
        Console.WriteLine(
            $"latency at {CallsPerSecond} calls/s: µs at p50 and p99, and what is added to a direct call"
        );
        await MeasureAsync(proxy.Port, 1);
        var direct = await MeasureAsync(fleet[0].Port, seconds);
        Console.WriteLine($"  {"direct", -12} {direct.P50, 6} {direct.P99, 6}");
        foreach (var server in new[] { proxy, nginx, haproxy })
        {
            var (p50, p99) = await MeasureAsync(server.Port, seconds);
            Console.WriteLine(
                $"  {server.Name, -12} {p50, 6} {p99, 6} {p50 - direct.P50, 6:+0;-0} {p99 - direct.P99, 6:+0;-0}"
            );
        }
    }

    private static Task<(long P50, long P99)> MeasureAsync(int port, int seconds) =>
        Task.Factory.StartNew(
            () =>
            {
                using var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
                socket.Connect("127.0.0.1", port);
                var (histogram, answer, watch) = (
                    new LongHistogram(60_000_000, 3),
                    new byte[4096],
                    Stopwatch.StartNew()
                );
                for (var call = 0; call < CallsPerSecond * seconds; call++)
                {
                    var body = RpcClient.Envelope("eth_call", RpcClient.FreshCall(), "latest");
                    var request = Encoding.ASCII.GetBytes(
                        $"POST / HTTP/1.1\r\nHost: bench\r\nContent-Type: application/json\r\nContent-Length: {body.Length}\r\n\r\n{body}"
                    );
                    Thread.Sleep(Math.Max(0, (int)(call * 1000L / CallsPerSecond - watch.ElapsedMilliseconds)));
                    var sent = watch.Elapsed;
                    socket.Send(request);
                    for (var length = 0; answer.AsSpan(0, length).IndexOf((byte)'}') < 0; )
                    {
                        length += socket.Receive(answer.AsSpan(length));
                    }

                    // A slow call also delays those that were due meanwhile, which this counts.
                    histogram.RecordValueWithExpectedInterval(
                        (long)(watch.Elapsed - sent).TotalMicroseconds,
                        1_000_000 / CallsPerSecond
                    );
                }

                return (histogram.GetValueAtPercentile(50), histogram.GetValueAtPercentile(99));
            },
            TaskCreationOptions.LongRunning
        );
}
