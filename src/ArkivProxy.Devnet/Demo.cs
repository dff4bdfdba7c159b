using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Devnet;

/// <summary>A fleet that mines by itself, and whose nodes misbehave on <c>POST /NODE/TROUBLE</c>.</summary>
internal sealed class Demo(SimulatedFleet fleet)
{
    /// <summary>Long enough for a proxy's poll to find the node gone.</summary>
    private static readonly TimeSpan RestartTime = TimeSpan.FromSeconds(3);

    private static readonly Dictionary<string, DemoTrouble> Troubles = Enum.GetValues<DemoTrouble>()
        .ToDictionary(trouble => trouble.ToString().ToLowerInvariant());

    private readonly Lock _lock = new();
    private readonly Dictionary<string, DemoNode> _nodes = fleet.Nodes.ToDictionary(
        node => node.Name,
        node => new DemoNode(node)
    );

    public async Task RunAsync(int controlPort, TimeSpan blockTime)
    {
        await using var control = Loopback.Create(controlPort);
        control.Run(ControlAsync);
        await control.StartAsync();

        using var timer = new PeriodicTimer(blockTime);
        while (await timer.WaitForNextTickAsync())
        {
            lock (_lock)
            {
                Mine();
            }
        }
    }

    private void Mine()
    {
        var following = _nodes.Values.Where(node => node.FollowsChain).Select(node => node.Node).ToList();
        if (following.Count > 0)
        {
            fleet.MinePool(following);
        }

        foreach (var forked in _nodes.Values.Where(node => node.Trouble == DemoTrouble.Fork))
        {
            forked.Node.MoveTo(forked.Node.Head.Extend(1));
        }
    }

    private async Task ControlAsync(HttpContext http)
    {
        if (
            HttpMethods.IsPost(http.Request.Method)
            && http.Request.Path.Value!.Split('/') is [_, var nodeName, var troubleName]
            && _nodes.TryGetValue(nodeName, out var node)
            && Troubles.TryGetValue(troubleName, out var trouble)
        )
        {
            await SwitchAsync(node, trouble);
            await http.Response.WriteAsync($"{nodeName}: {troubleName}\n");
            return;
        }

        http.Response.StatusCode = StatusCodes.Status400BadRequest;
        await http.Response.WriteAsync(
            $"POST /NODE/TROUBLE, with a node of {string.Join(", ", _nodes.Keys)} and a trouble of {string.Join(", ", Troubles.Keys)}\n"
        );
    }

    private async Task SwitchAsync(DemoNode node, DemoTrouble trouble)
    {
        bool mustRestart;
        lock (_lock)
        {
            mustRestart = node.Switch(trouble, fleet);
        }

        if (trouble == DemoTrouble.Die)
        {
            await node.Node.StopAsync();
            return;
        }

        if (mustRestart)
        {
            await node.Node.StopAsync();
            await Task.Delay(RestartTime);
        }

        await node.Node.StartAsync();
    }
}
