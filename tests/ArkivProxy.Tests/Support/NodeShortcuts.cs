namespace ArkivProxy.Tests.Support;

/// <summary>Things that many tests do to simulated nodes.</summary>
internal static class NodeShortcuts
{
    public static void ForEachNode(this SimulatedFleet fleet, Action<Node> change)
    {
        foreach (var node in fleet.Nodes)
        {
            change(node);
        }
    }

    /// <summary>Waits until a poll that began after this moment has ended, which shows in the next one beginning.</summary>
    public static Task IsPolledAgainAsync(this Node node)
    {
        var before = node.Count("eth_chainId");
        return Wait.UntilAsync(() => node.Count("eth_chainId") > before + 1);
    }
}
