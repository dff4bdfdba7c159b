namespace ArkivProxy.Harness;

/// <summary>A hosted provider's URL: a balancer over one node of a fleet, and a second that gets each block later.</summary>
public sealed class Provider : IAsyncDisposable
{
    private readonly Node _leader;
    private readonly Node _trailer;
    private readonly TimeSpan _lag;
    private readonly Lock _lock = new();
    private Balancer _balancer = null!;

    private Provider(Node leader, TimeSpan lag)
    {
        _leader = leader;
        _trailer = new Node($"{leader.Name}-trailer", leader.Head) { Calls = null };
        _lag = lag;
    }

    public string Url => _balancer.Url;

    public IReadOnlyList<Node> Nodes => [_leader, _trailer];

    public static async Task<Provider> StartAsync(Node leader, TimeSpan lag, int seed)
    {
        var provider = new Provider(leader, lag);
        await provider._trailer.StartAsync();
        provider._balancer = await Balancer.StartAsync(provider.Nodes, seed);
        leader.Announced += provider.OnAnnounced;
        return provider;
    }

    public async ValueTask DisposeAsync()
    {
        await _balancer.DisposeAsync();
        await _trailer.DisposeAsync();
    }

    private void OnAnnounced(string kind, JsonNode result) => _ = FollowAsync();

    private async Task FollowAsync()
    {
        await Task.Delay(_lag);
        lock (_lock)
        {
            _trailer.MoveTo(_leader.Head);
        }
    }
}
