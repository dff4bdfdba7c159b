using ArkivProxy.JsonRpc;
using Yarp.ReverseProxy.Model;

namespace ArkivProxy.Upstream;

/// <summary>A backend in one group: a destination of that group's YARP cluster.</summary>
internal sealed class Member(string group, Backend backend, ClusterState cluster, DestinationState destination)
    : ReplySource(backend.Label, $"{HeaderText(group)}/{HeaderText(backend.Name)}")
{
    public Backend Backend => backend;

    public ClusterState Cluster => cluster;

    public DestinationState Destination => destination;

    public string Name => backend.Name;

    /// <summary>Whether it is among those that the group's load is spread over.</summary>
    public bool IsPreferred => destination.Health.Active != DestinationHealth.Unhealthy;

    private static string HeaderText(string name) =>
        string.Concat(name.Select(letter => letter is >= ' ' and <= '~' ? letter : '?'));
}
