using System.Net;
using System.Net.Sockets;

namespace ArkivProxy.Configuration;

/// <summary>Reads an IP address or a CIDR range.</summary>
internal static class Networks
{
    public static IPNetwork? Parse(string text)
    {
        var parts = text.Split('/');
        if (parts.Length > 2 || !IsWrittenInFull(parts[0]) || !IPAddress.TryParse(parts[0], out var address))
        {
            return null;
        }

        var addressBits = address.AddressFamily == AddressFamily.InterNetwork ? 32 : 128;
        if (parts.Length == 1)
        {
            return new IPNetwork(address, addressBits);
        }

        if (!byte.TryParse(parts[1], out var prefixLength) || prefixLength > addressBits)
        {
            return null;
        }

        return new IPNetwork(address, prefixLength);
    }

    /// <summary>The platform's parser also takes "1" and "0x1234" for addresses.</summary>
    private static bool IsWrittenInFull(string address) => address.Contains(':') || address.Count('.') == 3;
}
