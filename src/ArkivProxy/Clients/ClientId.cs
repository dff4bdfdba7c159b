using System.Net;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

/// <summary>What limits count by: a key's alias, else an IPv4 address or an IPv6 /64.</summary>
internal readonly record struct ClientId(Label? Alias, ulong Address, bool IsV6)
{
    public static ClientId Of(IPAddress address)
    {
        Span<byte> bytes = stackalloc byte[16];
        address.TryWriteBytes(bytes, out var length);
        return length == 4
            ? new(null, System.Buffers.Binary.BinaryPrimitives.ReadUInt32BigEndian(bytes), IsV6: false)
            : new(null, System.Buffers.Binary.BinaryPrimitives.ReadUInt64BigEndian(bytes), IsV6: true);
    }

    // Seeded for each process, as clients choose their addresses.
    public override int GetHashCode() => HashCode.Combine(Alias?.Hash, (uint)Address, (uint)(Address >> 32));

    public override string ToString() =>
        Alias is not null ? $"key:{Alias.Text}"
        : IsV6 ? $"v6:{Address:x16}"
        : $"v4:{Address:x8}";
}
