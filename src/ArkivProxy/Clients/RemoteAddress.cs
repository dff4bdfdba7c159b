using System.Net;

namespace ArkivProxy.Clients;

/// <summary>The other end of a connection.</summary>
internal sealed class RemoteAddress(IPAddress address)
{
    public IPAddress Address { get; } = address.IsIPv4MappedToIPv6 ? address.MapToIPv4() : address;

    public string Text => field ??= Address.ToString();
}
