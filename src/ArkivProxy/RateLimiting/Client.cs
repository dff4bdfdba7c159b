using System.Net;
using ArkivProxy.Telemetry;

namespace ArkivProxy.RateLimiting;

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

    public override string ToString() => Alias is not null ? $"key:{Alias.Text}" : IsV6 ? $"v6:{Address:x16}" : $"v4:{Address:x8}";
}

/// <summary>The other end of a connection.</summary>
internal sealed class Peer(IPAddress address)
{
    public IPAddress Address { get; } = address.IsIPv4MappedToIPv6 ? address.MapToIPv4() : address;

    public string Text => field ??= Address.ToString();
}

/// <summary>Who sent a request. Its address is worked out only if something asks for it.</summary>
/// <param name="forwarded">The address header, if the peer is trusted to send one.</param>
internal sealed class Client(Gatekeeper? gatekeeper, Peer? peer, string? forwarded, Label? alias)
{
    /// <summary>The sender of the proxy's own calls.</summary>
    public static readonly Client Proxy = new(null, null, null, null);

    public Label? Alias => alias;

    public Label Auth => alias ?? Label.None;

    /// <summary>It sent one of <c>API_KEYS</c>.</summary>
    public bool IsUnlimited { get; init; }

    /// <summary>Its <c>Origin</c> or <c>User-Agent</c> is exempt.</summary>
    public bool HasExemptHeaders { get; init; }

    public string? Signature { get; init; }

    public string? TraceParent { get; init; }

    public IPAddress Address => field ??= gatekeeper!.AddressOf(peer!.Address, forwarded);

    public ClientId Id => alias is null ? ClientId.Of(Address) : new(alias, 0, IsV6: false);

    /// <summary>The <c>X-Forwarded-For</c> for a node.</summary>
    public string? ForwardedFor(bool firstOnly)
    {
        var chain = forwarded ?? peer?.Text;
        return chain is null ? null : firstOnly ? chain.Split(',')[0].Trim() : gatekeeper!.OwnAddress is { } own ? $"{chain}, {own}" : chain;
    }
}
