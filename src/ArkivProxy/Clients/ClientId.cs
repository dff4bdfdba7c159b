using System.Buffers.Binary;
using System.Globalization;
using System.Net;

namespace ArkivProxy.Clients;

/// <summary>What limits count by: a key's alias, else an IPv4 address or an IPv6 /64.</summary>
internal readonly record struct ClientId(string? Alias, ulong Address, bool IsV6)
{
    private const int V4Bytes = 4;
    private const int V6Bytes = 16;

    public static ClientId Of(string alias) => new(alias, 0, IsV6: false);

    /// <summary>Reads what <see cref="ToString"/> wrote.</summary>
    public static ClientId? Parse(string text)
    {
        if (text.Split(':', 2) is not [var kind, var name])
        {
            return null;
        }

        if (kind == "key")
        {
            return Of(name);
        }

        var isAddress = ulong.TryParse(
            name,
            NumberStyles.AllowHexSpecifier,
            CultureInfo.InvariantCulture,
            out var bits
        );
        return isAddress ? new ClientId(null, bits, IsV6: kind == "v6") : null;
    }

    public static ClientId Of(IPAddress address)
    {
        Span<byte> bytes = stackalloc byte[V6Bytes];
        address.TryWriteBytes(bytes, out var length);
        if (length == V4Bytes)
        {
            return new ClientId(null, BinaryPrimitives.ReadUInt32BigEndian(bytes), IsV6: false);
        }

        return new ClientId(null, BinaryPrimitives.ReadUInt64BigEndian(bytes), IsV6: true);
    }

    // Clients choose their addresses, so the hash is one that is seeded for each process.
    public override int GetHashCode() => HashCode.Combine(Alias, (uint)Address, (uint)(Address >> 32));

    /// <summary>Its name in Redis's keys and in the state file.</summary>
    public override string ToString()
    {
        if (Alias is not null)
        {
            return $"key:{Alias}";
        }

        return IsV6 ? $"v6:{Address:x16}" : $"v4:{Address:x8}";
    }
}
