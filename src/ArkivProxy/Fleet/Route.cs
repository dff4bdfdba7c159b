using ArkivProxy.Configuration;
using ArkivProxy.Ethereum;

namespace ArkivProxy.Fleet;

/// <summary>A method, and the groups that serve it.</summary>
/// <param name="Groups">Tried in order; empty if the method is not allowed over HTTP.</param>
/// <param name="SocketGroups">The same for a WebSocket.</param>
/// <param name="Timeout">Null if each backend's own holds.</param>
internal sealed record Route(RpcMethod Method, Group[] Groups, Group[] SocketGroups, MethodTimeout? Timeout);
