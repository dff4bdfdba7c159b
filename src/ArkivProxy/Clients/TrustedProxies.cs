using System.Diagnostics.CodeAnalysis;
using System.Net;

namespace ArkivProxy.Clients;

/// <summary>The balancers that are believed when they say for whom they forward a request.</summary>
internal sealed class TrustedProxies(IPNetwork[] networks)
{
    public bool Contains(IPAddress address)
    {
        foreach (var network in networks)
        {
            if (network.Contains(address))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>
    /// The rightmost address that is not a trusted proxy, else the leftmost. Nothing to the left of an unreadable entry
    /// is believed.
    /// </summary>
    /// <param name="forwarded">The address header, with a comma between its entries.</param>
    public IPAddress FindClient(IPAddress remote, ReadOnlySpan<char> forwarded)
    {
        var address = remote;
        while (!forwarded.IsEmpty)
        {
            var comma = forwarded.LastIndexOf(',');
            var entry = forwarded[(comma + 1)..].Trim();
            forwarded = forwarded[..Math.Max(comma, 0)];
            if (!TryParseEntry(entry, out var hop))
            {
                break;
            }

            address = hop.IsIPv4MappedToIPv6 ? hop.MapToIPv4() : hop;
            if (forwarded.IsEmpty || !Contains(address))
            {
                break;
            }
        }

        return address;
    }

    /// <summary>Some balancers add the client's port to its address.</summary>
    private static bool TryParseEntry(ReadOnlySpan<char> entry, [NotNullWhen(true)] out IPAddress? address)
    {
        if (IPAddress.TryParse(entry, out address))
        {
            return true;
        }

        if (IPEndPoint.TryParse(entry, out var withPort))
        {
            address = withPort.Address;
            return true;
        }

        return false;
    }
}
