using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace ArkivProxy.Devnet;

/// <summary>A fleet that mines by itself, holds a few entities, and misbehaves on <c>POST /NODE/TROUBLE</c>.</summary>
internal sealed class Demo(SimulatedFleet fleet)
{
    public static readonly StoredEntity Picture = new(
        Wire.Digest("picture"),
        1,
        1_000_000_000,
        "image/svg+xml",
        Encoding.UTF8.GetBytes(
            """
            <svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 320 120"><rect width="320" height="120" rx="12" fill="#1f3a5f"/><text x="160" y="68" fill="#fff" font-family="sans-serif" font-size="22" text-anchor="middle">an Arkiv entity</text></svg>
            """
        )
    );

    private static readonly string[] Troubles = ["lag", "fork", "die", "hang", "stall", "heal"];

    private readonly Lock _lock = new();
    private readonly Dictionary<Node, string> _troubles = [];
    private readonly Dictionary<Node, EntityStore> _stores = fleet.Nodes.ToDictionary(
        node => node,
        node => new EntityStore(
            node,
            StoreDialect.G3,
            [Picture, .. Enumerable.Range(1, 12).Select(i => StoredEntity.Note($"note {i}", i))]
        )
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
        if (
            fleet.Nodes.Where(node => _troubles.GetValueOrDefault(node) is null or "stall" or "hang").ToList() is
            { Count: > 0 } following
        )
        {
            fleet.MinePool(following);
        }

        foreach (var node in fleet.Nodes.Where(node => _troubles.GetValueOrDefault(node) == "fork"))
        {
            node.MoveTo(node.Head.Extend(1));
        }
    }

    private async Task ControlAsync(HttpContext http)
    {
        if (
            !HttpMethods.IsPost(http.Request.Method)
            || http.Request.Path.Value!.Split('/') is not [_, var name, var trouble]
            || !Troubles.Contains(trouble)
            || fleet.Nodes.FirstOrDefault(node => node.Name == name) is not { } node
        )
        {
            http.Response.StatusCode = StatusCodes.Status400BadRequest;
            await http.Response.WriteAsync(
                $"POST /NODE/TROUBLE, with a node of {string.Join(", ", fleet.Nodes.Select(node => node.Name))} and a trouble of {string.Join(", ", Troubles)}\n"
            );
            return;
        }

        lock (_lock)
        {
            _troubles.Remove(node);
            node.MoveTo(trouble == "fork" ? fleet.Fork(1, 1) : fleet.Tip);
            (node.Fault, _stores[node].StalledAt) = (
                _ => trouble == "hang" ? NodeFault.Hang : NodeFault.None,
                trouble == "stall" ? node.Head.Number : null
            );
            if (trouble != "heal")
            {
                _troubles[node] = trouble;
            }
        }

        await (trouble == "die" ? node.StopAsync() : node.StartAsync());
        await http.Response.WriteAsync($"{name}: {trouble}\n");
    }
}
