namespace ArkivProxy.LoadBenchmark;

/// <summary>The time that each server adds to a call, at a fixed rate far below saturation.</summary>
internal static class Latency
{
    private const int CallsPerSecond = 1000;

    public static async Task RunAsync(Rig rig)
    {
        await using var fleet = await Rig.StartFleetAsync();
        await using var proxy = await rig.StartProxyAsync(fleet, []);
        await using var nginx = await rig.StartNginxAsync(fleet);
        await using var haproxy = await rig.StartHaproxyAsync(fleet);
        Console.WriteLine(
            $"latency at {CallsPerSecond} calls/s: µs at p50 and p99, and what is added to a direct call"
        );

        // A second of warming up.
        await MeasureAsync(proxy.Port, seconds: 1);
        var direct = await MeasureAsync(fleet[0].Port, rig.Seconds);
        Console.WriteLine($"  {"direct", -12} {direct.P50, 6} {direct.P99, 6}");
        foreach (var server in new[] { proxy, nginx, haproxy })
        {
            var (p50, p99) = await MeasureAsync(server.Port, rig.Seconds);
            Console.WriteLine(
                $"  {server.Name, -12} {p50, 6} {p99, 6} {p50 - direct.P50, 6:+0;-0} {p99 - direct.P99, 6:+0;-0}"
            );
        }
    }

    private static async Task<(long P50, long P99)> MeasureAsync(int port, int seconds)
    {
        using var client = new SteadyClient(port, CallsPerSecond);
        await client.RunAsync(seconds);
        if (client.Failed > 0)
        {
            throw new WrongAnswerException($"latency: {client.Failed} of {client.Calls} calls failed");
        }

        return (client.MicrosAt(50), client.MicrosAt(99));
    }
}
