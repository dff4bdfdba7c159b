using System.Buffers.Binary;
using System.Net;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

/// <summary>What limits count by: a key's alias, else an IPv4 address or an IPv6 /64.</summary>
internal readonly record struct ClientId(Label? Alias, ulong Address, bool IsV6)
{
    private const int V4Bytes = 4;
    private const int V6Bytes = 16;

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
    public override int GetHashCode() => HashCode.Combine(Alias?.Hash, (uint)Address, (uint)(Address >> 32));

    /// <summary>Its name in Redis's keys.</summary>
    public override string ToString()
    {
        if (Alias is not null)
        {
            return $"key:{Alias.Text}";
        }

        return IsV6 ? $"v6:{Address:x16}" : $"v4:{Address:x8}";
    }
}
