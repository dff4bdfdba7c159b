namespace ArkivProxy.Soak;

/// <summary>The checked clients of one chain on one replica: on HTTP, on sockets, and with subscriptions and filters.</summary>
internal sealed class Audience : IDisposable
{
    private const int HttpClients = 2;

    /// <summary>Sockets come and go, so that a leak of them would show.</summary>
    private static readonly TimeSpan SocketLife = TimeSpan.FromSeconds(2);

    private readonly RpcClient _http;
    private readonly string _socketUrl;
    private readonly StreamAuditor _streams;
    private readonly int _seed;

    private Audience(Replica replica, SoakChain chain, StreamAuditor streams, int seed)
    {
        _http = replica.ClientOf(chain);
        _socketUrl = replica.SocketUrlOf(chain);
        _streams = streams;
        _seed = seed;
        Chain = chain;
        Auditor = new Auditor(_http, chain.History) { IsHeadOnly = chain.IsHeadOnly };
    }

    public SoakChain Chain { get; }

    public Auditor Auditor { get; }

    public long Events => _streams.Events;

    public static async Task<Audience> StartAsync(Replica replica, SoakChain chain, int seed)
    {
        var http = replica.ClientOf(chain);
        await http.ReachesAsync(chain.Fleet.Tip);
        var streams = await StreamAuditor.StartAsync(http, replica.SocketUrlOf(chain), chain.Fleet);
        return new Audience(replica, chain, streams, seed);
    }

    public Task CallAsync(CancellationToken stop)
    {
        var random = new Random(_seed);
        var overHttp = Enumerable
            .Range(0, HttpClients)
            .Select(_ => Auditor.RunClientAsync(random.Next(), socket: null, stop));
        return Task.WhenAll([.. overHttp, CallOverSocketsAsync(random, stop)]);
    }

    /// <summary>Checks the events that have come, and gives whether every stream has reached the tip.</summary>
    public Task<bool> CheckStreamsAsync() => _streams.CatchUpAsync(_http);

    public void Dispose() => _streams.Dispose();

    private async Task CallOverSocketsAsync(Random random, CancellationToken stop)
    {
        while (!stop.IsCancellationRequested)
        {
            using var socket = await SocketClient.OpenAsync(_socketUrl);
            await socket.SubscribeAsync("newHeads");
            using var lifeEnds = CancellationTokenSource.CreateLinkedTokenSource(stop);
            lifeEnds.CancelAfter(SocketLife);
            await Auditor.RunClientAsync(random.Next(), socket, lifeEnds.Token);
        }
    }
}
