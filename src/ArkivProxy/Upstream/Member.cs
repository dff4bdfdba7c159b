using ArkivProxy.JsonRpc;
using Yarp.ReverseProxy.Model;

namespace ArkivProxy.Upstream;

/// <summary>A backend in one group: a destination of that group's YARP cluster.</summary>
internal sealed class Member(string group, Backend backend, ClusterState cluster, DestinationState destination)
    : ReplySource(backend.Label, servedBy: $"{ForHeader(group)}/{ForHeader(backend.Name)}")
{
    public Backend Backend => backend;

    public DestinationState Destination => destination;

    public HttpMessageInvoker HttpClient => cluster.Model.HttpClient;

    public string Name => backend.Name;

    /// <summary>Whether it is among those that the group's load is spread over.</summary>
    public bool IsPreferred { get; set; } = true;

    private static string ForHeader(string name) =>
        string.Concat(name.Select(letter => letter is >= ' ' and <= '~' ? letter : '?'));
}
