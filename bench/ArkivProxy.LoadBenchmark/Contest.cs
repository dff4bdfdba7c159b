namespace ArkivProxy.LoadBenchmark;

/// <summary>Gives several servers one workload in alternating rounds, so that they meet the same machine.</summary>
internal sealed class Contest
{
    private const int Rounds = 3;

    private readonly SimulatedFleet _fleet;
    private readonly Workload _workload;
    private readonly int _seconds;
    private readonly List<string> _bodies;
    private readonly string _bodiesFile;

    public Contest(Rig rig, SimulatedFleet fleet, Workload workload)
    {
        _fleet = fleet;
        _workload = workload;
        _seconds = rig.Seconds;
        _bodies = [.. workload.Bodies(fleet.Tip)];
        _bodiesFile = rig.Scratch.Write("bodies", string.Join('\n', _bodies));
    }

    /// <summary>Where the calls are posted.</summary>
    public string Path { get; init; } = "/";

    /// <summary>A first round of each server warms it and the nodes up, and is not counted.</summary>
    public async Task<Dictionary<Server, List<Round>>> RunAsync(IReadOnlyList<Server> servers)
    {
        foreach (var server in servers)
        {
            await CheckAsync(await PostSampleAsync(server), server);
            await MeasureAsync(server);
        }

        var results = servers.ToDictionary(server => server, _ => new List<Round>());
        for (var round = 0; round < Rounds; round++)
        {
            foreach (var server in servers)
            {
                _fleet.Mine();
                results[server].Add(await MeasureAsync(server));
            }
        }

        return results;
    }

    private Task<HttpReply> PostSampleAsync(Server server) => new RpcClient(server.Url + Path).PostAsync(_bodies[0]);

    private async Task<Round> MeasureAsync(Server server)
    {
        var cpuBefore = server.Process.CpuTime;
        var loading =
            _workload.UsesSockets && server.Setup is { } setup
                ? new SocketLoad(_bodies).RunAsync(setup.WsUrl, _workload.Connections, _seconds)
                : HttpLoad.RunAsync(server.Url + Path, _workload, _bodiesFile, _seconds);

        await Task.Delay(TimeSpan.FromSeconds(_seconds / 2.0));
        var sample = await PostSampleAsync(server);
        var load = await loading;
        var cpu = server.Process.CpuTime - cpuBefore;

        await CheckAsync(sample, server);
        if (load.Failed > 0 || load.Requests == 0)
        {
            throw new WrongAnswerException(
                $"{_workload.Name}: {server.Name} answered {load.Requests} requests, and failed {load.Failed}"
            );
        }

        return new Round(load, load.Requests * _workload.CallsEach, cpu);
    }

    /// <summary>An error under HTTP 200 would escape wrk, so one answer under load is compared with a node's.</summary>
    private async Task CheckAsync(HttpReply sample, Server server)
    {
        var expected = await new RpcClient(_fleet[0].Url).PostAsync(_bodies[0]);
        if (!JsonNode.DeepEquals(sample.Json, expected.Json))
        {
            var start = sample.Text[..Math.Min(sample.Text.Length, 200)];
            throw new WrongAnswerException(
                $"{_workload.Name}: {server.Name} did not give the node's answer, but {start}"
            );
        }
    }
}
