using System.Net;
using ArkivProxy.Primitives;

namespace ArkivProxy.Clients;

/// <summary>Who sent a request. Its address is worked out only if something asks for it.</summary>
/// <param name="forwarded">The address header, if the peer is trusted to send one.</param>
internal sealed class Client(Authenticator? authenticator, RemoteAddress? peer, string? forwarded, Label? alias)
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

    public IPAddress Address => field ??= authenticator!.AddressOf(peer!.Address, forwarded);

    public ClientId Id => alias is null ? ClientId.Of(Address) : new(alias, 0, IsV6: false);

    /// <summary>The <c>X-Forwarded-For</c> for a node.</summary>
    public string? ForwardedFor(bool firstOnly)
    {
        var chain = forwarded ?? peer?.Text;
        return chain is null ? null
            : firstOnly ? chain.Split(',')[0].Trim()
            : authenticator!.OwnAddress is { } own ? $"{chain}, {own}"
            : chain;
    }
}
