// Two replicas with Redis, under checked HTTP and socket load, while nodes misbehave, Redis restarts and the config reloads.
// Arguments: the proxy's binary, minutes, seed.
using System.Diagnostics;
using System.Globalization;
using ArkivProxy.Devnet;
using ArkivProxy.Harness;

var (binary, length, seed) = (
    args[0],
    TimeSpan.FromMinutes(double.Parse(args[1], CultureInfo.InvariantCulture)),
    int.Parse(args[2], CultureInfo.InvariantCulture)
);
using var scratch = new Scratch();
await using var fleet = await SimulatedFleet.StartAsync(prepare: node => node.Calls = null);
await using var redis = await RedisServer.StartAsync();
var history = new History(fleet, seed, TimeSpan.FromMilliseconds(200));
ProxySetup[] setups = [new(), new()];
await using var first = await new Child([binary, WriteConfig(setups[0], 0)]).ListeningAsync(setups[0].RpcPort);
await using var second = await new Child([binary, WriteConfig(setups[1], 0)]).ListeningAsync(setups[1].RpcPort);
Child[] replicas = [first, second];
var clients = Array.ConvertAll(setups, setup => new RpcClient(setup.Url));
await Task.WhenAll(clients.Select(client => client.ReachesAsync(fleet.Tip)));

using var stop = new CancellationTokenSource();
var auditors = Array.ConvertAll(clients, client => new Auditor(client, history));
StreamAuditor[] streams = await Task.WhenAll(
    Enumerable.Range(0, 2).Select(i => StreamAuditor.StartAsync(clients[i], setups[i].WsUrl, fleet))
);
var load = Task.WhenAll(Enumerable.Range(0, 8).Select(lane => LoadAsync(lane % 2, lane, overSockets: lane >= 6)));

Console.WriteLine("minute   answers   wrong   events   MB        descriptors   sockets");
var (watch, reportAt, episode) = (Stopwatch.StartNew(), TimeSpan.Zero, 0);
for (; watch.Elapsed < length; episode++)
{
    var upset =
        episode % 10 == 3 ? RestartRedisAsync()
        : episode % 10 == 7 ? ReloadAsync(episode)
        : Task.CompletedTask;
    await history.EpisodeAsync(() =>
        Task.WhenAll(
            setups.Select(setup =>
                Wait.UntilAsync(async () =>
                    (await new RpcClient(setup.AdminUrl).GetAsync("/status.json")).Json["groups"]![0]!["backends"]!
                        .AsArray()
                        .All(node => (bool)node!["voter"]! && (long?)node["block"] == fleet.Tip.Number)
                )
            )
        )
    );
    await upset;
    await CheckStreamsAsync();
    if (watch.Elapsed >= reportAt)
    {
        Report();
        reportAt += length / 10;
    }
}

await stop.CancelAsync();
await load;
Report();
var violations = auditors.SelectMany(auditor => auditor.Violations).ToList();
Console.WriteLine(
    $"{episode} episodes: {string.Join(", ", history.Counts.OrderBy(count => count.Key).Select(count => $"{count.Value} {count.Key}"))}"
);
violations.Take(20).ToList().ForEach(Console.WriteLine);
var bugs = replicas
    .SelectMany(replica => replica.Output.Split('\n'))
    .Where(line => line.Contains("\"level\":\"ERROR\"", StringComparison.Ordinal))
    .ToList();
bugs.Take(5).ToList().ForEach(Console.WriteLine);
return violations.Count + bugs.Count == 0 ? 0 : 1;

string WriteConfig(ProxySetup setup, int version) =>
    scratch.Write(
        $"{setup.RpcPort}.toml",
        setup.Toml(
            fleet.Nodes,
            [
                .. fleet.Nodes.Select(node => $"backends.{node.Name}.ws_url = '{node.WsUrl}'"),
                $"backends.a.weight = {1 + version % 3}",
                "backends.b.weight = 1",
                "backends.c.weight = 1",
                "backend_groups.main.weighted_routing = true",
                "backend_groups.main.consensus_ha = true",
                "backend_groups.main.consensus_ban_period = '5s'",
                "backend_groups.main.head_wait = '2s'",
                $"backend_groups.main.merge_calls = {(version / 10 % 2 == 0 ? "true" : "false")}",
                "backend.response_timeout_seconds = 2",
                "cache.enabled = true",
                "cache.max_bytes = 8388608",
                "cache.ttl = '1m'",
                $"redis.url = '{redis.Url}'",
                "rate_limit.use_redis = true",
                "rate_limit.base_rate = 1000000",
            ]
        )
    );

async Task LoadAsync(int replica, int lane, bool overSockets)
{
    // Sockets come and go, so that a leak of them would show.
    for (var turn = 0; !stop.IsCancellationRequested; turn++)
    {
        using var socket = overSockets ? await SocketClient.OpenAsync(setups[replica].WsUrl) : null;
        await (socket?.SubscribeAsync("newHeads") ?? Task.CompletedTask);
        using var turnEnds = CancellationTokenSource.CreateLinkedTokenSource(stop.Token);
        turnEnds.CancelAfter(TimeSpan.FromSeconds(2));
        await auditors[replica].RunClientAsync(HashCode.Combine(seed, lane, turn), socket, turnEnds.Token);
    }
}

async Task RestartRedisAsync()
{
    await redis.SignalAsync("STOP");
    await Task.Delay(700);
    await redis.RestartAsync();
}

Task ReloadAsync(int version)
{
    Array.ForEach(setups, setup => WriteConfig(setup, version));
    return first.SignalAsync("HUP");
}

async Task CheckStreamsAsync()
{
    foreach (var (stream, client, auditor) in streams.Zip(clients, auditors))
    {
        try
        {
            await stream.CatchUpAsync(client);
        }
        catch (WrongAnswerException broken)
        {
            auditor.Violations.Enqueue(broken.Message);
        }
    }
}

void Report()
{
    string Each(Func<Child, double> read) => string.Join('/', replicas.Select(replica => $"{read(replica):0}"));
    Console.WriteLine(
        $"{watch.Elapsed.TotalMinutes, 6:0.0} {auditors.Sum(a => a.Answers), 9} {auditors.Sum(a => a.Violations.Count), 7} {streams.Sum(s => s.Events), 8}   {Each(r => r.Megabytes), -9} "
            + $"{Each(r => r.Descriptors.Length), -13} {Each(r => r.Descriptors.Count(target => target.StartsWith("socket:", StringComparison.Ordinal)))}"
    );
}
