using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Devnet;

/// <summary>One URL that gives each request to any running node of several, as a provider's does.</summary>
public sealed class Balancer : IAsyncDisposable
{
    private readonly IReadOnlyList<Node> _nodes;
    private readonly Random _random;
    private readonly int _port = Loopback.FreePort();
    private readonly WebApplication _app;

    private Balancer(IReadOnlyList<Node> nodes, int seed)
    {
        _nodes = nodes;
        _random = new Random(seed);
        _app = Loopback.Create(_port);
        _app.UseWebSockets().Run(ServeAsync);
    }

    public string Url => $"http://127.0.0.1:{_port}";

    public static async Task<Balancer> StartAsync(IEnumerable<Node> nodes, int seed = 0)
    {
        var balancer = new Balancer([.. nodes], seed);
        await balancer._app.StartAsync();
        return balancer;
    }

    public async ValueTask DisposeAsync() => await Loopback.KillAsync(_app);

    private Task ServeAsync(HttpContext http)
    {
        var running = _nodes.Where(node => node.Server.IsRunning).ToList();
        if (running.Count == 0)
        {
            http.Response.StatusCode = StatusCodes.Status502BadGateway;
            return Task.CompletedTask;
        }

        return Pick(running).Server.ServeAsync(http);
    }

    private Node Pick(List<Node> nodes)
    {
        lock (_random)
        {
            return nodes[_random.Next(nodes.Count)];
        }
    }
}
