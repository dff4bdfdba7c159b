namespace ArkivProxy.LoadBenchmark;

/// <summary>What a second client sees while one address floods a proxy that has little memory and no rate limit.</summary>
internal static class UnderFlood
{
    private const int LimitMegabytes = 512;
    private const int CallsPerSecond = 100;
    private const int LogsPerBlock = 200;

    /// <summary>The flood lasts as long as this many rounds of another case.</summary>
    private const int Rounds = 4;

    public static async Task RunAsync(Rig rig)
    {
        var limit = await MemoryLimit.FindAsync(LimitMegabytes);
        await using var fleet = await Rig.StartFleetAsync();
        await using var proxy = await rig.StartProxyAsync(
            fleet,
            ["batch.max_size = 1000", "server.max_body_size_bytes = 10485760", "cache.enabled = true"],
            launcher: limit.Launcher
        );

        using var warmUp = new SteadyClient(proxy.Port, CallsPerSecond);
        await warmUp.RunAsync(seconds: 1);

        using var stop = new CancellationTokenSource();
        var flood = new Flood(proxy.Port) { LastBlock = CheapAnswers.LastMegabyteBlock };
        var background = Task.WhenAll(flood.RunAsync(stop.Token), MineAsync(fleet, stop.Token));
        using var client = new SteadyClient(proxy.Port, CallsPerSecond);

        // The flood shares a core with the nodes, so a client of a node shows how much of the wait is not the proxy's.
        using var direct = new SteadyClient(fleet[0].Port, CallsPerSecond);
        await Task.WhenAll(client.RunAsync(Rounds * rig.Seconds), direct.RunAsync(Rounds * rig.Seconds));
        await stop.CancelAsync();
        await background;
        if (proxy.Process.HasExited)
        {
            throw new WrongAnswerException($"flood: the proxy died: {proxy.Process.Output}");
        }

        var peak = proxy.Process.PeakMegabytes;
        Console.WriteLine($"flood: {limit.Description}");
        Console.WriteLine(
            $"  the flood sent {flood.BytesSent >> 20} MB and read {flood.BytesReceived >> 20} MB; peak {peak:0} MB"
        );
        Console.WriteLine(
            $"  the second client: {client.Failed} of {client.Calls} calls failed; "
                + $"p50 {client.MicrosAt(50) / 1e3:0.0} ms, p99 {client.MicrosAt(99) / 1e3:0.0} ms"
        );
        Console.WriteLine($"  a client of a node, meanwhile: p99 {direct.MicrosAt(99) / 1e3:0.0} ms");
        if (client.Failed > 0 || peak > LimitMegabytes)
        {
            throw new WrongAnswerException($"flood: a call failed, or the peak passed {LimitMegabytes} MB");
        }
    }

    /// <summary>Busy blocks, which fill the flood's filters.</summary>
    private static async Task MineAsync(SimulatedFleet fleet, CancellationToken stop)
    {
        while (!stop.IsCancellationRequested)
        {
            fleet.Adopt(new Block(fleet.Tip, fleet.Tip.Branch) { LogCount = LogsPerBlock });
            await Task.Delay(TimeSpan.FromSeconds(1), stop).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        }
    }
}
